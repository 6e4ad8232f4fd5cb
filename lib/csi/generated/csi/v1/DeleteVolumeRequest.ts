// Original file: lib/csi/csi.proto


export interface DeleteVolumeRequestInit {
  'volumeId'?: (string);
}

export interface DeleteVolumeRequest {
  'volumeId': (string);
}
