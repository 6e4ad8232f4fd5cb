// Original file: lib/csi/csi.proto


export interface _csi_v1_GetPluginCapabilitiesResponse_CapabilityInit {
  'service'?: (_csi_v1_GetPluginCapabilitiesResponse_ServiceInit | null);
  'volumeExpansion'?: (_csi_v1_GetPluginCapabilitiesResponse_VolumeExpansionInit | null);
  'type'?: "service"|"volumeExpansion";
}

export interface _csi_v1_GetPluginCapabilitiesResponse_Capability {
  'service'?: (_csi_v1_GetPluginCapabilitiesResponse_Service | null);
  'volumeExpansion'?: (_csi_v1_GetPluginCapabilitiesResponse_VolumeExpansion | null);
}

export interface _csi_v1_GetPluginCapabilitiesResponse_ServiceInit {
  'type'?: (_csi_v1_GetPluginCapabilitiesResponse_TypeInit);
}

export interface _csi_v1_GetPluginCapabilitiesResponse_Service {
  'type': (_csi_v1_GetPluginCapabilitiesResponse_Type);
}

// Original file: lib/csi/csi.proto

export const _csi_v1_GetPluginCapabilitiesResponse_Type = {
  UNKNOWN: 'UNKNOWN',
  CONTROLLER_SERVICE: 'CONTROLLER_SERVICE',
  VOLUME_ACCESSIBILITY_CONSTRAINTS: 'VOLUME_ACCESSIBILITY_CONSTRAINTS',
} as const;

export type _csi_v1_GetPluginCapabilitiesResponse_TypeInit =
  | 'UNKNOWN'
  | 0
  | 'CONTROLLER_SERVICE'
  | 1
  | 'VOLUME_ACCESSIBILITY_CONSTRAINTS'
  | 2

export type _csi_v1_GetPluginCapabilitiesResponse_Type = typeof _csi_v1_GetPluginCapabilitiesResponse_Type[keyof typeof _csi_v1_GetPluginCapabilitiesResponse_Type]

// Original file: lib/csi/csi.proto

export const _csi_v1_GetPluginCapabilitiesResponse_VolumeExpansion_Type = {
  UNKNOWN: 'UNKNOWN',
  ONLINE: 'ONLINE',
} as const;

export type _csi_v1_GetPluginCapabilitiesResponse_VolumeExpansion_TypeInit =
  | 'UNKNOWN'
  | 0
  | 'ONLINE'
  | 1

export type _csi_v1_GetPluginCapabilitiesResponse_VolumeExpansion_Type = typeof _csi_v1_GetPluginCapabilitiesResponse_VolumeExpansion_Type[keyof typeof _csi_v1_GetPluginCapabilitiesResponse_VolumeExpansion_Type]

export interface _csi_v1_GetPluginCapabilitiesResponse_VolumeExpansionInit {
  'type'?: (_csi_v1_GetPluginCapabilitiesResponse_VolumeExpansion_TypeInit);
}

export interface _csi_v1_GetPluginCapabilitiesResponse_VolumeExpansion {
  'type': (_csi_v1_GetPluginCapabilitiesResponse_VolumeExpansion_Type);
}

export interface GetPluginCapabilitiesResponseInit {
  'capabilities'?: (_csi_v1_GetPluginCapabilitiesResponse_CapabilityInit)[];
}

export interface GetPluginCapabilitiesResponse {
  'capabilities': (_csi_v1_GetPluginCapabilitiesResponse_Capability)[];
}
