// Original file: lib/csi/csi.proto


export interface _csi_v1_NodeGetVolumeHealthResponse_EntryInit {
  'status'?: (_csi_v1_NodeGetVolumeHealthResponse_StatusInit);
  'reason'?: (string);
  'message'?: (string);
}

export interface _csi_v1_NodeGetVolumeHealthResponse_Entry {
  'status': (_csi_v1_NodeGetVolumeHealthResponse_Status);
  'reason': (string);
  'message': (string);
}

export interface _csi_v1_NodeGetVolumeHealthResponse_HealthInit {
  'volumeId'?: (string);
  'healthStatuses'?: (_csi_v1_NodeGetVolumeHealthResponse_EntryInit)[];
}

export interface _csi_v1_NodeGetVolumeHealthResponse_Health {
  'volumeId': (string);
  'healthStatuses': (_csi_v1_NodeGetVolumeHealthResponse_Entry)[];
}

// Original file: lib/csi/csi.proto

export const _csi_v1_NodeGetVolumeHealthResponse_Status = {
  UNKNOWN: 'UNKNOWN',
  DEGRADED: 'DEGRADED',
  INACCESSIBLE: 'INACCESSIBLE',
} as const;

export type _csi_v1_NodeGetVolumeHealthResponse_StatusInit =
  | 'UNKNOWN'
  | 0
  | 'DEGRADED'
  | 1
  | 'INACCESSIBLE'
  | 2

export type _csi_v1_NodeGetVolumeHealthResponse_Status = typeof _csi_v1_NodeGetVolumeHealthResponse_Status[keyof typeof _csi_v1_NodeGetVolumeHealthResponse_Status]

export interface NodeGetVolumeHealthResponseInit {
  'volumeHealth'?: (_csi_v1_NodeGetVolumeHealthResponse_HealthInit | null);
}

export interface NodeGetVolumeHealthResponse {
  'volumeHealth': (_csi_v1_NodeGetVolumeHealthResponse_Health | null);
}
