// Original file: lib/csi/csi.proto

import type { CapacityRangeInit as _csi_v1_CapacityRangeInit, CapacityRange as _csi_v1_CapacityRange } from '../../csi/v1/CapacityRange.ts';
import type { VolumeCapabilityInit as _csi_v1_VolumeCapabilityInit, VolumeCapability as _csi_v1_VolumeCapability } from '../../csi/v1/VolumeCapability.ts';

export interface ControllerExpandVolumeRequestInit {
  'volumeId'?: (string);
  'capacityRange'?: (_csi_v1_CapacityRangeInit | null);
  'volumeCapability'?: (_csi_v1_VolumeCapabilityInit | null);
}

export interface ControllerExpandVolumeRequest {
  'volumeId': (string);
  'capacityRange': (_csi_v1_CapacityRange | null);
  'volumeCapability': (_csi_v1_VolumeCapability | null);
}
