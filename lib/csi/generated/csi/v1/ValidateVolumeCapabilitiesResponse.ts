// Original file: lib/csi/csi.proto

import type { VolumeCapabilityInit as _csi_v1_VolumeCapabilityInit, VolumeCapability as _csi_v1_VolumeCapability } from '../../csi/v1/VolumeCapability.ts';

export interface _csi_v1_ValidateVolumeCapabilitiesResponse_ConfirmedInit {
  'volumeCapabilities'?: (_csi_v1_VolumeCapabilityInit)[];
}

export interface _csi_v1_ValidateVolumeCapabilitiesResponse_Confirmed {
  'volumeCapabilities': (_csi_v1_VolumeCapability)[];
}

export interface ValidateVolumeCapabilitiesResponseInit {
  'confirmed'?: (_csi_v1_ValidateVolumeCapabilitiesResponse_ConfirmedInit | null);
  'message'?: (string);
}

export interface ValidateVolumeCapabilitiesResponse {
  'confirmed': (_csi_v1_ValidateVolumeCapabilitiesResponse_Confirmed | null);
  'message': (string);
}
