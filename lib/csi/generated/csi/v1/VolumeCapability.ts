// Original file: lib/csi/csi.proto

import type { EmptyInit as _csi_v1_EmptyInit, Empty as _csi_v1_Empty } from '../../csi/v1/Empty.ts';

export interface _csi_v1_VolumeCapability_AccessModeInit {
  'mode'?: (_csi_v1_VolumeCapability_AccessMode_ModeInit);
}

export interface _csi_v1_VolumeCapability_AccessMode {
  'mode': (_csi_v1_VolumeCapability_AccessMode_Mode);
}

// Original file: lib/csi/csi.proto

export const _csi_v1_VolumeCapability_AccessMode_Mode = {
  UNKNOWN: 'UNKNOWN',
  SINGLE_NODE_WRITER: 'SINGLE_NODE_WRITER',
  SINGLE_NODE_READER_ONLY: 'SINGLE_NODE_READER_ONLY',
  MULTI_NODE_READER_ONLY: 'MULTI_NODE_READER_ONLY',
  MULTI_NODE_SINGLE_WRITER: 'MULTI_NODE_SINGLE_WRITER',
  MULTI_NODE_MULTI_WRITER: 'MULTI_NODE_MULTI_WRITER',
  SINGLE_NODE_SINGLE_WRITER: 'SINGLE_NODE_SINGLE_WRITER',
  SINGLE_NODE_MULTI_WRITER: 'SINGLE_NODE_MULTI_WRITER',
} as const;

export type _csi_v1_VolumeCapability_AccessMode_ModeInit =
  | 'UNKNOWN'
  | 0
  | 'SINGLE_NODE_WRITER'
  | 1
  | 'SINGLE_NODE_READER_ONLY'
  | 2
  | 'MULTI_NODE_READER_ONLY'
  | 3
  | 'MULTI_NODE_SINGLE_WRITER'
  | 4
  | 'MULTI_NODE_MULTI_WRITER'
  | 5
  | 'SINGLE_NODE_SINGLE_WRITER'
  | 6
  | 'SINGLE_NODE_MULTI_WRITER'
  | 7

export type _csi_v1_VolumeCapability_AccessMode_Mode = typeof _csi_v1_VolumeCapability_AccessMode_Mode[keyof typeof _csi_v1_VolumeCapability_AccessMode_Mode]

export interface _csi_v1_VolumeCapability_MountInit {
  'fsType'?: (string);
  'mountFlags'?: (string)[];
  'volumeMountGroup'?: (string);
}

export interface _csi_v1_VolumeCapability_Mount {
  'fsType': (string);
  'mountFlags': (string)[];
  'volumeMountGroup': (string);
}

export interface VolumeCapabilityInit {
  'block'?: (_csi_v1_EmptyInit | null);
  'mount'?: (_csi_v1_VolumeCapability_MountInit | null);
  'accessMode'?: (_csi_v1_VolumeCapability_AccessModeInit | null);
  'accessType'?: "block"|"mount";
}

export interface VolumeCapability {
  'block'?: (_csi_v1_Empty | null);
  'mount'?: (_csi_v1_VolumeCapability_Mount | null);
  'accessMode': (_csi_v1_VolumeCapability_AccessMode | null);
}
