// Original file: lib/csi/csi.proto

import type { Long } from '@grpc/proto-loader';

export interface NodeExpandVolumeResponseInit {
  'capacityBytes'?: (number | string | Long);
}

export interface NodeExpandVolumeResponse {
  'capacityBytes': (number);
}
