// Original file: lib/csi/csi.proto

import type { TimestampInit as _csi_v1_TimestampInit, Timestamp as _csi_v1_Timestamp } from '../../csi/v1/Timestamp.ts';
import type { Long } from '@grpc/proto-loader';

export interface _csi_v1_CreateSnapshotResponse_SnapshotInit {
  'sizeBytes'?: (number | string | Long);
  'snapshotId'?: (string);
  'sourceVolumeId'?: (string);
  'creationTime'?: (_csi_v1_TimestampInit | null);
  'readyToUse'?: (boolean);
}

export interface _csi_v1_CreateSnapshotResponse_Snapshot {
  'sizeBytes': (number);
  'snapshotId': (string);
  'sourceVolumeId': (string);
  'creationTime': (_csi_v1_Timestamp | null);
  'readyToUse': (boolean);
}

export interface CreateSnapshotResponseInit {
  'snapshot'?: (_csi_v1_CreateSnapshotResponse_SnapshotInit | null);
}

export interface CreateSnapshotResponse {
  'snapshot': (_csi_v1_CreateSnapshotResponse_Snapshot | null);
}
