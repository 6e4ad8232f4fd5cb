// Original file: lib/csi/csi.proto

import type { Long } from '@grpc/proto-loader';

export interface Int64ValueInit {
  'value'?: (number | string | Long);
}

export interface Int64Value {
  'value': (number);
}
