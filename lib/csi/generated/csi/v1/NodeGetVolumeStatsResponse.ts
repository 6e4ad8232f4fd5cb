// Original file: lib/csi/csi.proto

import type { Long } from '@grpc/proto-loader';

export interface _csi_v1_NodeGetVolumeStatsResponse_ConditionInit {
  'abnormal'?: (boolean);
  'message'?: (string);
}

export interface _csi_v1_NodeGetVolumeStatsResponse_Condition {
  'abnormal': (boolean);
  'message': (string);
}

// Original file: lib/csi/csi.proto

export const _csi_v1_NodeGetVolumeStatsResponse_Unit = {
  UNKNOWN: 'UNKNOWN',
  BYTES: 'BYTES',
  INODES: 'INODES',
} as const;

export type _csi_v1_NodeGetVolumeStatsResponse_UnitInit =
  | 'UNKNOWN'
  | 0
  | 'BYTES'
  | 1
  | 'INODES'
  | 2

export type _csi_v1_NodeGetVolumeStatsResponse_Unit = typeof _csi_v1_NodeGetVolumeStatsResponse_Unit[keyof typeof _csi_v1_NodeGetVolumeStatsResponse_Unit]

export interface _csi_v1_NodeGetVolumeStatsResponse_UsageInit {
  'available'?: (number | string | Long);
  'total'?: (number | string | Long);
  'used'?: (number | string | Long);
  'unit'?: (_csi_v1_NodeGetVolumeStatsResponse_UnitInit);
}

export interface _csi_v1_NodeGetVolumeStatsResponse_Usage {
  'available': (number);
  'total': (number);
  'used': (number);
  'unit': (_csi_v1_NodeGetVolumeStatsResponse_Unit);
}

export interface NodeGetVolumeStatsResponseInit {
  'usage'?: (_csi_v1_NodeGetVolumeStatsResponse_UsageInit)[];
  'volumeCondition'?: (_csi_v1_NodeGetVolumeStatsResponse_ConditionInit | null);
}

export interface NodeGetVolumeStatsResponse {
  'usage': (_csi_v1_NodeGetVolumeStatsResponse_Usage)[];
  'volumeCondition': (_csi_v1_NodeGetVolumeStatsResponse_Condition | null);
}
