// Original file: lib/csi/csi.proto

import type { MethodDefinition } from '@grpc/proto-loader'
import type { ControllerExpandVolumeRequestInit as _csi_v1_ControllerExpandVolumeRequestInit, ControllerExpandVolumeRequest as _csi_v1_ControllerExpandVolumeRequest } from '../../csi/v1/ControllerExpandVolumeRequest.ts';
import type { ControllerExpandVolumeResponseInit as _csi_v1_ControllerExpandVolumeResponseInit, ControllerExpandVolumeResponse as _csi_v1_ControllerExpandVolumeResponse } from '../../csi/v1/ControllerExpandVolumeResponse.ts';
import type { ControllerGetCapabilitiesResponseInit as _csi_v1_ControllerGetCapabilitiesResponseInit, ControllerGetCapabilitiesResponse as _csi_v1_ControllerGetCapabilitiesResponse } from '../../csi/v1/ControllerGetCapabilitiesResponse.ts';
import type { ControllerModifyVolumeRequestInit as _csi_v1_ControllerModifyVolumeRequestInit, ControllerModifyVolumeRequest as _csi_v1_ControllerModifyVolumeRequest } from '../../csi/v1/ControllerModifyVolumeRequest.ts';
import type { CreateSnapshotRequestInit as _csi_v1_CreateSnapshotRequestInit, CreateSnapshotRequest as _csi_v1_CreateSnapshotRequest } from '../../csi/v1/CreateSnapshotRequest.ts';
import type { CreateSnapshotResponseInit as _csi_v1_CreateSnapshotResponseInit, CreateSnapshotResponse as _csi_v1_CreateSnapshotResponse } from '../../csi/v1/CreateSnapshotResponse.ts';
import type { CreateVolumeRequestInit as _csi_v1_CreateVolumeRequestInit, CreateVolumeRequest as _csi_v1_CreateVolumeRequest } from '../../csi/v1/CreateVolumeRequest.ts';
import type { CreateVolumeResponseInit as _csi_v1_CreateVolumeResponseInit, CreateVolumeResponse as _csi_v1_CreateVolumeResponse } from '../../csi/v1/CreateVolumeResponse.ts';
import type { DeleteSnapshotRequestInit as _csi_v1_DeleteSnapshotRequestInit, DeleteSnapshotRequest as _csi_v1_DeleteSnapshotRequest } from '../../csi/v1/DeleteSnapshotRequest.ts';
import type { DeleteVolumeRequestInit as _csi_v1_DeleteVolumeRequestInit, DeleteVolumeRequest as _csi_v1_DeleteVolumeRequest } from '../../csi/v1/DeleteVolumeRequest.ts';
import type { EmptyInit as _csi_v1_EmptyInit, Empty as _csi_v1_Empty } from '../../csi/v1/Empty.ts';
import type { GetCapacityRequestInit as _csi_v1_GetCapacityRequestInit, GetCapacityRequest as _csi_v1_GetCapacityRequest } from '../../csi/v1/GetCapacityRequest.ts';
import type { GetCapacityResponseInit as _csi_v1_GetCapacityResponseInit, GetCapacityResponse as _csi_v1_GetCapacityResponse } from '../../csi/v1/GetCapacityResponse.ts';
import type { ValidateVolumeCapabilitiesRequestInit as _csi_v1_ValidateVolumeCapabilitiesRequestInit, ValidateVolumeCapabilitiesRequest as _csi_v1_ValidateVolumeCapabilitiesRequest } from '../../csi/v1/ValidateVolumeCapabilitiesRequest.ts';
import type { ValidateVolumeCapabilitiesResponseInit as _csi_v1_ValidateVolumeCapabilitiesResponseInit, ValidateVolumeCapabilitiesResponse as _csi_v1_ValidateVolumeCapabilitiesResponse } from '../../csi/v1/ValidateVolumeCapabilitiesResponse.ts';

export interface ControllerDefinition {
  ControllerExpandVolume: MethodDefinition<_csi_v1_ControllerExpandVolumeRequestInit, _csi_v1_ControllerExpandVolumeResponseInit, _csi_v1_ControllerExpandVolumeRequest, _csi_v1_ControllerExpandVolumeResponse>
  ControllerGetCapabilities: MethodDefinition<_csi_v1_EmptyInit, _csi_v1_ControllerGetCapabilitiesResponseInit, _csi_v1_Empty, _csi_v1_ControllerGetCapabilitiesResponse>
  ControllerModifyVolume: MethodDefinition<_csi_v1_ControllerModifyVolumeRequestInit, _csi_v1_EmptyInit, _csi_v1_ControllerModifyVolumeRequest, _csi_v1_Empty>
  CreateSnapshot: MethodDefinition<_csi_v1_CreateSnapshotRequestInit, _csi_v1_CreateSnapshotResponseInit, _csi_v1_CreateSnapshotRequest, _csi_v1_CreateSnapshotResponse>
  CreateVolume: MethodDefinition<_csi_v1_CreateVolumeRequestInit, _csi_v1_CreateVolumeResponseInit, _csi_v1_CreateVolumeRequest, _csi_v1_CreateVolumeResponse>
  DeleteSnapshot: MethodDefinition<_csi_v1_DeleteSnapshotRequestInit, _csi_v1_EmptyInit, _csi_v1_DeleteSnapshotRequest, _csi_v1_Empty>
  DeleteVolume: MethodDefinition<_csi_v1_DeleteVolumeRequestInit, _csi_v1_EmptyInit, _csi_v1_DeleteVolumeRequest, _csi_v1_Empty>
  GetCapacity: MethodDefinition<_csi_v1_GetCapacityRequestInit, _csi_v1_GetCapacityResponseInit, _csi_v1_GetCapacityRequest, _csi_v1_GetCapacityResponse>
  ValidateVolumeCapabilities: MethodDefinition<_csi_v1_ValidateVolumeCapabilitiesRequestInit, _csi_v1_ValidateVolumeCapabilitiesResponseInit, _csi_v1_ValidateVolumeCapabilitiesRequest, _csi_v1_ValidateVolumeCapabilitiesResponse>
}
