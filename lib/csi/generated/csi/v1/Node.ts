// Original file: lib/csi/csi.proto

import type { MethodDefinition } from '@grpc/proto-loader'
import type { EmptyInit as _csi_v1_EmptyInit, Empty as _csi_v1_Empty } from '../../csi/v1/Empty.ts';
import type { NodeExpandVolumeRequestInit as _csi_v1_NodeExpandVolumeRequestInit, NodeExpandVolumeRequest as _csi_v1_NodeExpandVolumeRequest } from '../../csi/v1/NodeExpandVolumeRequest.ts';
import type { NodeExpandVolumeResponseInit as _csi_v1_NodeExpandVolumeResponseInit, NodeExpandVolumeResponse as _csi_v1_NodeExpandVolumeResponse } from '../../csi/v1/NodeExpandVolumeResponse.ts';
import type { NodeGetCapabilitiesResponseInit as _csi_v1_NodeGetCapabilitiesResponseInit, NodeGetCapabilitiesResponse as _csi_v1_NodeGetCapabilitiesResponse } from '../../csi/v1/NodeGetCapabilitiesResponse.ts';
import type { NodeGetInfoResponseInit as _csi_v1_NodeGetInfoResponseInit, NodeGetInfoResponse as _csi_v1_NodeGetInfoResponse } from '../../csi/v1/NodeGetInfoResponse.ts';
import type { NodeGetVolumeHealthRequestInit as _csi_v1_NodeGetVolumeHealthRequestInit, NodeGetVolumeHealthRequest as _csi_v1_NodeGetVolumeHealthRequest } from '../../csi/v1/NodeGetVolumeHealthRequest.ts';
import type { NodeGetVolumeHealthResponseInit as _csi_v1_NodeGetVolumeHealthResponseInit, NodeGetVolumeHealthResponse as _csi_v1_NodeGetVolumeHealthResponse } from '../../csi/v1/NodeGetVolumeHealthResponse.ts';
import type { NodeGetVolumeStatsRequestInit as _csi_v1_NodeGetVolumeStatsRequestInit, NodeGetVolumeStatsRequest as _csi_v1_NodeGetVolumeStatsRequest } from '../../csi/v1/NodeGetVolumeStatsRequest.ts';
import type { NodeGetVolumeStatsResponseInit as _csi_v1_NodeGetVolumeStatsResponseInit, NodeGetVolumeStatsResponse as _csi_v1_NodeGetVolumeStatsResponse } from '../../csi/v1/NodeGetVolumeStatsResponse.ts';
import type { NodePublishVolumeRequestInit as _csi_v1_NodePublishVolumeRequestInit, NodePublishVolumeRequest as _csi_v1_NodePublishVolumeRequest } from '../../csi/v1/NodePublishVolumeRequest.ts';
import type { NodeStageVolumeRequestInit as _csi_v1_NodeStageVolumeRequestInit, NodeStageVolumeRequest as _csi_v1_NodeStageVolumeRequest } from '../../csi/v1/NodeStageVolumeRequest.ts';
import type { NodeUnpublishVolumeRequestInit as _csi_v1_NodeUnpublishVolumeRequestInit, NodeUnpublishVolumeRequest as _csi_v1_NodeUnpublishVolumeRequest } from '../../csi/v1/NodeUnpublishVolumeRequest.ts';
import type { NodeUnstageVolumeRequestInit as _csi_v1_NodeUnstageVolumeRequestInit, NodeUnstageVolumeRequest as _csi_v1_NodeUnstageVolumeRequest } from '../../csi/v1/NodeUnstageVolumeRequest.ts';

export interface NodeDefinition {
  NodeExpandVolume: MethodDefinition<_csi_v1_NodeExpandVolumeRequestInit, _csi_v1_NodeExpandVolumeResponseInit, _csi_v1_NodeExpandVolumeRequest, _csi_v1_NodeExpandVolumeResponse>
  NodeGetCapabilities: MethodDefinition<_csi_v1_EmptyInit, _csi_v1_NodeGetCapabilitiesResponseInit, _csi_v1_Empty, _csi_v1_NodeGetCapabilitiesResponse>
  NodeGetInfo: MethodDefinition<_csi_v1_EmptyInit, _csi_v1_NodeGetInfoResponseInit, _csi_v1_Empty, _csi_v1_NodeGetInfoResponse>
  NodeGetVolumeHealth: MethodDefinition<_csi_v1_NodeGetVolumeHealthRequestInit, _csi_v1_NodeGetVolumeHealthResponseInit, _csi_v1_NodeGetVolumeHealthRequest, _csi_v1_NodeGetVolumeHealthResponse>
  NodeGetVolumeStats: MethodDefinition<_csi_v1_NodeGetVolumeStatsRequestInit, _csi_v1_NodeGetVolumeStatsResponseInit, _csi_v1_NodeGetVolumeStatsRequest, _csi_v1_NodeGetVolumeStatsResponse>
  NodePublishVolume: MethodDefinition<_csi_v1_NodePublishVolumeRequestInit, _csi_v1_EmptyInit, _csi_v1_NodePublishVolumeRequest, _csi_v1_Empty>
  NodeStageVolume: MethodDefinition<_csi_v1_NodeStageVolumeRequestInit, _csi_v1_EmptyInit, _csi_v1_NodeStageVolumeRequest, _csi_v1_Empty>
  NodeUnpublishVolume: MethodDefinition<_csi_v1_NodeUnpublishVolumeRequestInit, _csi_v1_EmptyInit, _csi_v1_NodeUnpublishVolumeRequest, _csi_v1_Empty>
  NodeUnstageVolume: MethodDefinition<_csi_v1_NodeUnstageVolumeRequestInit, _csi_v1_EmptyInit, _csi_v1_NodeUnstageVolumeRequest, _csi_v1_Empty>
}
