// Original file: lib/csi/csi.proto

import type { BoolValueInit as _csi_v1_BoolValueInit, BoolValue as _csi_v1_BoolValue } from '../../csi/v1/BoolValue.ts';

export interface ProbeResponseInit {
  'ready'?: (_csi_v1_BoolValueInit | null);
}

export interface ProbeResponse {
  'ready': (_csi_v1_BoolValue | null);
}
