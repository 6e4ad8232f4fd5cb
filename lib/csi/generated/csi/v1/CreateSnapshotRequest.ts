// Original file: lib/csi/csi.proto


export interface CreateSnapshotRequestInit {
  'sourceVolumeId'?: (string);
  'name'?: (string);
  'parameters'?: ({[key: string]: string});
}

export interface CreateSnapshotRequest {
  'sourceVolumeId': (string);
  'name': (string);
  'parameters': ({[key: string]: string});
}
