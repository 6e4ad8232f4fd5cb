// Original file: lib/csi/csi.proto


export interface DeleteSnapshotRequestInit {
  'snapshotId'?: (string);
}

export interface DeleteSnapshotRequest {
  'snapshotId': (string);
}
