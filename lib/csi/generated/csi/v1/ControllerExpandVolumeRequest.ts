// Original file: lib/csi/csi.proto

import type { CapacityRangeInit as _csi_v1_CapacityRangeInit, CapacityRange as _csi_v1_CapacityRange } from '../../csi/v1/CapacityRange.ts';

export interface ControllerExpandVolumeRequestInit {
  'volumeId'?: (string);
  'capacityRange'?: (_csi_v1_CapacityRangeInit | null);
}

export interface ControllerExpandVolumeRequest {
  'volumeId': (string);
  'capacityRange': (_csi_v1_CapacityRange | null);
}
