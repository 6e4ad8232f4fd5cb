// Original file: lib/csi/csi.proto


export interface _csi_v1_ControllerGetCapabilitiesResponse_CapabilityInit {
  'rpc'?: (_csi_v1_ControllerGetCapabilitiesResponse_RpcInit | null);
}

export interface _csi_v1_ControllerGetCapabilitiesResponse_Capability {
  'rpc': (_csi_v1_ControllerGetCapabilitiesResponse_Rpc | null);
}

export interface _csi_v1_ControllerGetCapabilitiesResponse_RpcInit {
  'type'?: (_csi_v1_ControllerGetCapabilitiesResponse_TypeInit);
}

export interface _csi_v1_ControllerGetCapabilitiesResponse_Rpc {
  'type': (_csi_v1_ControllerGetCapabilitiesResponse_Type);
}

// Original file: lib/csi/csi.proto

export const _csi_v1_ControllerGetCapabilitiesResponse_Type = {
  UNKNOWN: 'UNKNOWN',
  CREATE_DELETE_VOLUME: 'CREATE_DELETE_VOLUME',
  GET_CAPACITY: 'GET_CAPACITY',
  CREATE_DELETE_SNAPSHOT: 'CREATE_DELETE_SNAPSHOT',
  CLONE_VOLUME: 'CLONE_VOLUME',
  EXPAND_VOLUME: 'EXPAND_VOLUME',
  SINGLE_NODE_MULTI_WRITER: 'SINGLE_NODE_MULTI_WRITER',
  MODIFY_VOLUME: 'MODIFY_VOLUME',
} as const;

export type _csi_v1_ControllerGetCapabilitiesResponse_TypeInit =
  | 'UNKNOWN'
  | 0
  | 'CREATE_DELETE_VOLUME'
  | 1
  | 'GET_CAPACITY'
  | 4
  | 'CREATE_DELETE_SNAPSHOT'
  | 5
  | 'CLONE_VOLUME'
  | 7
  | 'EXPAND_VOLUME'
  | 9
  | 'SINGLE_NODE_MULTI_WRITER'
  | 13
  | 'MODIFY_VOLUME'
  | 14

export type _csi_v1_ControllerGetCapabilitiesResponse_Type = typeof _csi_v1_ControllerGetCapabilitiesResponse_Type[keyof typeof _csi_v1_ControllerGetCapabilitiesResponse_Type]

export interface ControllerGetCapabilitiesResponseInit {
  'capabilities'?: (_csi_v1_ControllerGetCapabilitiesResponse_CapabilityInit)[];
}

export interface ControllerGetCapabilitiesResponse {
  'capabilities': (_csi_v1_ControllerGetCapabilitiesResponse_Capability)[];
}
