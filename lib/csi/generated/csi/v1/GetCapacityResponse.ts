// Original file: lib/csi/csi.proto

import type { Int64ValueInit as _csi_v1_Int64ValueInit, Int64Value as _csi_v1_Int64Value } from '../../csi/v1/Int64Value.ts';
import type { Long } from '@grpc/proto-loader';

export interface GetCapacityResponseInit {
  'availableCapacity'?: (number | string | Long);
  'maximumVolumeSize'?: (_csi_v1_Int64ValueInit | null);
}

export interface GetCapacityResponse {
  'availableCapacity': (number);
  'maximumVolumeSize': (_csi_v1_Int64Value | null);
}
