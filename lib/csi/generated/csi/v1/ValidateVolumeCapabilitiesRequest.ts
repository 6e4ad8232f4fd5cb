// Original file: lib/csi/csi.proto

import type { VolumeCapabilityInit as _csi_v1_VolumeCapabilityInit, VolumeCapability as _csi_v1_VolumeCapability } from '../../csi/v1/VolumeCapability.ts';

export interface ValidateVolumeCapabilitiesRequestInit {
  'volumeId'?: (string);
  'volumeCapabilities'?: (_csi_v1_VolumeCapabilityInit)[];
}

export interface ValidateVolumeCapabilitiesRequest {
  'volumeId': (string);
  'volumeCapabilities': (_csi_v1_VolumeCapability)[];
}
