// Original file: lib/csi/csi.proto


export interface NodeGetVolumeHealthRequestInit {
  'volumeId'?: (string);
}

export interface NodeGetVolumeHealthRequest {
  'volumeId': (string);
}
