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

export interface CreateVolumeRequest {
  name: string;
  capacityRange: { requiredBytes: number; limitBytes: number } | null;
  volumeCapabilities: VolumeCapability[];
  parameters: Record<string, string>;
  volumeContentSource: Empty | null;
  accessibilityRequirements: { requisite: Topology[]; preferred: Topology[] } | null;
  mutableParameters: Record<string, string>;
}

export interface CreateVolumeResponse {
  volume: { capacityBytes: number; volumeId: string; accessibleTopology: Topology[] };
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
  usage: { unit: 'BYTES' | 'INODES'; available: number; total: number; used: number }[];
  volumeCondition?: { abnormal: boolean; message: string };
}

export interface NodeGetInfoResponse {
  nodeId: string;
  maxVolumesPerNode?: number;
  accessibleTopology: Topology;
}

export type PluginCapability = 'CONTROLLER_SERVICE' | 'VOLUME_ACCESSIBILITY_CONSTRAINTS';
export type ControllerCapability = 'CREATE_DELETE_VOLUME' | 'GET_CAPACITY' | 'SINGLE_NODE_MULTI_WRITER';
export type NodeCapability =
  'STAGE_UNSTAGE_VOLUME' | 'GET_VOLUME_STATS' | 'VOLUME_CONDITION' | 'SINGLE_NODE_MULTI_WRITER';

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
