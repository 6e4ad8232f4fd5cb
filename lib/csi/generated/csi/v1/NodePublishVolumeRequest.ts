// Original file: lib/csi/csi.proto

import type { VolumeCapabilityInit as _csi_v1_VolumeCapabilityInit, VolumeCapability as _csi_v1_VolumeCapability } from '../../csi/v1/VolumeCapability.ts';

export interface NodePublishVolumeRequestInit {
  'volumeId'?: (string);
  'stagingTargetPath'?: (string);
  'targetPath'?: (string);
  'volumeCapability'?: (_csi_v1_VolumeCapabilityInit | null);
  'readonly'?: (boolean);
  'volumeContext'?: ({[key: string]: string});
}

export interface NodePublishVolumeRequest {
  'volumeId': (string);
  'stagingTargetPath': (string);
  'targetPath': (string);
  'volumeCapability': (_csi_v1_VolumeCapability | null);
  'readonly': (boolean);
  'volumeContext': ({[key: string]: string});
}
