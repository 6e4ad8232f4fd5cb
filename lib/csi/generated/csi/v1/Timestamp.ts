// Original file: lib/csi/csi.proto

import type { Long } from '@grpc/proto-loader';

export interface TimestampInit {
  'seconds'?: (number | string | Long);
}

export interface Timestamp {
  'seconds': (number);
}
