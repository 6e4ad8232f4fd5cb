// Original file: lib/csi/csi.proto


export interface NodeExpandVolumeRequestInit {
  'volumeId'?: (string);
  'volumePath'?: (string);
}

export interface NodeExpandVolumeRequest {
  'volumeId': (string);
  'volumePath': (string);
}
