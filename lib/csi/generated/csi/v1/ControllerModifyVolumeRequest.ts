// Original file: lib/csi/csi.proto


export interface ControllerModifyVolumeRequestInit {
  'volumeId'?: (string);
  'mutableParameters'?: ({[key: string]: string});
}

export interface ControllerModifyVolumeRequest {
  'volumeId': (string);
  'mutableParameters': ({[key: string]: string});
}
