// Original file: lib/csi/csi.proto

import type { MethodDefinition } from '@grpc/proto-loader'
import type { EmptyInit as _csi_v1_EmptyInit, Empty as _csi_v1_Empty } from '../../csi/v1/Empty.ts';
import type { GetPluginCapabilitiesResponseInit as _csi_v1_GetPluginCapabilitiesResponseInit, GetPluginCapabilitiesResponse as _csi_v1_GetPluginCapabilitiesResponse } from '../../csi/v1/GetPluginCapabilitiesResponse.ts';
import type { GetPluginInfoResponseInit as _csi_v1_GetPluginInfoResponseInit, GetPluginInfoResponse as _csi_v1_GetPluginInfoResponse } from '../../csi/v1/GetPluginInfoResponse.ts';
import type { ProbeResponseInit as _csi_v1_ProbeResponseInit, ProbeResponse as _csi_v1_ProbeResponse } from '../../csi/v1/ProbeResponse.ts';

export interface IdentityDefinition {
  GetPluginCapabilities: MethodDefinition<_csi_v1_EmptyInit, _csi_v1_GetPluginCapabilitiesResponseInit, _csi_v1_Empty, _csi_v1_GetPluginCapabilitiesResponse>
  GetPluginInfo: MethodDefinition<_csi_v1_EmptyInit, _csi_v1_GetPluginInfoResponseInit, _csi_v1_Empty, _csi_v1_GetPluginInfoResponse>
  Probe: MethodDefinition<_csi_v1_EmptyInit, _csi_v1_ProbeResponseInit, _csi_v1_Empty, _csi_v1_ProbeResponse>
}
