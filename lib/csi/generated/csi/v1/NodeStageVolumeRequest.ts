// Original file: lib/csi/csi.proto

import type { VolumeCapabilityInit as _csi_v1_VolumeCapabilityInit, VolumeCapability as _csi_v1_VolumeCapability } from '../../csi/v1/VolumeCapability.ts';

export interface NodeStageVolumeRequestInit {
  'volumeId'?: (string);
  'stagingTargetPath'?: (string);
  'volumeCapability'?: (_csi_v1_VolumeCapabilityInit | null);
  'volumeContext'?: ({[key: string]: string});
}

export interface NodeStageVolumeRequest {
  'volumeId': (string);
  'stagingTargetPath': (string);
  'volumeCapability': (_csi_v1_VolumeCapability | null);
  'volumeContext': ({[key: string]: string});
}
