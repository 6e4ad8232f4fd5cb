// Original file: lib/csi/csi.proto


export interface _csi_v1_NodeGetCapabilitiesResponse_CapabilityInit {
  'rpc'?: (_csi_v1_NodeGetCapabilitiesResponse_RpcInit | null);
}

export interface _csi_v1_NodeGetCapabilitiesResponse_Capability {
  'rpc': (_csi_v1_NodeGetCapabilitiesResponse_Rpc | null);
}

export interface _csi_v1_NodeGetCapabilitiesResponse_RpcInit {
  'type'?: (_csi_v1_NodeGetCapabilitiesResponse_TypeInit);
}

export interface _csi_v1_NodeGetCapabilitiesResponse_Rpc {
  'type': (_csi_v1_NodeGetCapabilitiesResponse_Type);
}

// Original file: lib/csi/csi.proto

export const _csi_v1_NodeGetCapabilitiesResponse_Type = {
  UNKNOWN: 'UNKNOWN',
  STAGE_UNSTAGE_VOLUME: 'STAGE_UNSTAGE_VOLUME',
  GET_VOLUME_STATS: 'GET_VOLUME_STATS',
  EXPAND_VOLUME: 'EXPAND_VOLUME',
  VOLUME_CONDITION: 'VOLUME_CONDITION',
  SINGLE_NODE_MULTI_WRITER: 'SINGLE_NODE_MULTI_WRITER',
  GET_VOLUME_HEALTH: 'GET_VOLUME_HEALTH',
} as const;

export type _csi_v1_NodeGetCapabilitiesResponse_TypeInit =
  | 'UNKNOWN'
  | 0
  | 'STAGE_UNSTAGE_VOLUME'
  | 1
  | 'GET_VOLUME_STATS'
  | 2
  | 'EXPAND_VOLUME'
  | 3
  | 'VOLUME_CONDITION'
  | 4
  | 'SINGLE_NODE_MULTI_WRITER'
  | 5
  | 'GET_VOLUME_HEALTH'
  | 7

export type _csi_v1_NodeGetCapabilitiesResponse_Type = typeof _csi_v1_NodeGetCapabilitiesResponse_Type[keyof typeof _csi_v1_NodeGetCapabilitiesResponse_Type]

export interface NodeGetCapabilitiesResponseInit {
  'capabilities'?: (_csi_v1_NodeGetCapabilitiesResponse_CapabilityInit)[];
}

export interface NodeGetCapabilitiesResponse {
  'capabilities': (_csi_v1_NodeGetCapabilitiesResponse_Capability)[];
}
