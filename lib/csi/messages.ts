/** The messages of csi.proto and registration.proto. In a request, a message that was not sent is null or absent. */

export type Empty = Record<string, never>;

export interface Topology {
  segments: Record<string, string>;
}

export type AccessMode =
  | 'UNKNOWN'
  | 'SINGLE_NODE_WRITER'
  | 'SINGLE_NODE_READER_ONLY'
  | 'MULTI_NODE_READER_ONLY'
  | 'MULTI_NODE_SINGLE_WRITER'
  | 'MULTI_NODE_MULTI_WRITER'
  | 'SINGLE_NODE_SINGLE_WRITER'
  | 'SINGLE_NODE_MULTI_WRITER';

export interface VolumeCapability {
  block?: Empty | null;
  mount?: { fsType: string; mountFlags: string[]; volumeMountGroup: string } | null;
  accessMode: { mode: AccessMode } | null;
}

export interface CapacityRange {
  requiredBytes: number;
  limitBytes: number;
}

export interface VolumeContentSource {
  snapshot?: { snapshotId: string } | null;
  volume?: { volumeId: string } | null;
}

export interface CreateVolumeRequest {
  name: string;
  capacityRange: CapacityRange | null;
  volumeCapabilities: VolumeCapability[];
  parameters: Record<string, string>;
  volumeContentSource: VolumeContentSource | null;
  accessibilityRequirements: { requisite: Topology[]; preferred: Topology[] } | null;
  mutableParameters: Record<string, string>;
}

export interface CreateVolumeResponse {
  volume: {
    capacityBytes: number;
    volumeId: string;
    contentSource: VolumeContentSource | null;
    accessibleTopology: Topology[];
  };
}

export interface ControllerExpandVolumeRequest {
  volumeId: string;
  capacityRange: CapacityRange | null;
}

export interface ControllerModifyVolumeRequest {
  volumeId: string;
  mutableParameters: Record<string, string>;
}

export interface CreateSnapshotRequest {
  sourceVolumeId: string;
  name: string;
  parameters: Record<string, string>;
}

export interface CreateSnapshotResponse {
  snapshot: {
    sizeBytes: number;
    snapshotId: string;
    sourceVolumeId: string;
    creationTime: { seconds: number };
    readyToUse: boolean;
  };
}

export interface ValidateVolumeCapabilitiesRequest {
  volumeId: string;
  volumeCapabilities: VolumeCapability[];
}

export interface ValidateVolumeCapabilitiesResponse {
  confirmed?: { volumeCapabilities: VolumeCapability[] };
  message?: string;
}

export interface GetCapacityRequest {
  accessibleTopology: Topology | null;
}

export interface GetCapacityResponse {
  availableCapacity: number;
  maximumVolumeSize: { value: number };
}

export interface NodeUnstageVolumeRequest {
  volumeId: string;
  stagingTargetPath: string;
}

export interface NodeStageVolumeRequest extends NodeUnstageVolumeRequest {
  volumeCapability: VolumeCapability | null;
  volumeContext: Record<string, string>;
}

export interface NodeUnpublishVolumeRequest {
  volumeId: string;
  targetPath: string;
}

export interface NodePublishVolumeRequest extends NodeStageVolumeRequest {
  targetPath: string;
  readonly: boolean;
}

export interface NodeGetVolumeStatsRequest {
  volumeId: string;
  volumePath: string;
  stagingTargetPath: string;
}

export interface NodeGetVolumeStatsResponse {
  usage: { unit: 'BYTES' | 'INODES'; available?: number; total: number; used?: number }[];
  volumeCondition?: { abnormal: boolean; message: string };
}

export interface NodeGetVolumeHealthResponse {
  volumeHealth: {
    volumeId: string;
    healthStatuses: { status: 'DEGRADED' | 'INACCESSIBLE'; reason: string; message: string }[];
  };
}

export interface NodeGetInfoResponse {
  nodeId: string;
  maxVolumesPerNode?: number;
  accessibleTopology: Topology;
}

export type PluginCapability =
  | { service: { type: 'CONTROLLER_SERVICE' | 'VOLUME_ACCESSIBILITY_CONSTRAINTS' } }
  | { volumeExpansion: { type: 'ONLINE' } };

export const CONTROLLER_CAPABILITIES = [
  'CREATE_DELETE_VOLUME',
  'GET_CAPACITY',
  'CREATE_DELETE_SNAPSHOT',
  'CLONE_VOLUME',
  'EXPAND_VOLUME',
  'SINGLE_NODE_MULTI_WRITER',
  'MODIFY_VOLUME',
] as const;
export type ControllerCapability = (typeof CONTROLLER_CAPABILITIES)[number];

export const NODE_CAPABILITIES = [
  'STAGE_UNSTAGE_VOLUME',
  'GET_VOLUME_STATS',
  'EXPAND_VOLUME',
  'VOLUME_CONDITION',
  'SINGLE_NODE_MULTI_WRITER',
  'GET_VOLUME_HEALTH',
] as const;
export type NodeCapability = (typeof NODE_CAPABILITIES)[number];

export interface RpcCapabilities<Type> {
  capabilities: { rpc: { type: Type } }[];
}

export interface PluginInfo {
  type: 'CSIPlugin';
  name: string;
  endpoint: string;
  supportedVersions: string[];
}

export interface RegistrationStatus {
  pluginRegistered: boolean;
  error: string;
}
