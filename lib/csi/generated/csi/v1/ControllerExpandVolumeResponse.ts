// Original file: lib/csi/csi.proto

import type { Long } from '@grpc/proto-loader';

export interface ControllerExpandVolumeResponseInit {
  'capacityBytes'?: (number | string | Long);
  'nodeExpansionRequired'?: (boolean);
}

export interface ControllerExpandVolumeResponse {
  'capacityBytes': (number);
  'nodeExpansionRequired': (boolean);
}
