/** The gRPC services, and the handlers that each needs. */
import type { ServiceDefinition } from '@grpc/grpc-js';
import { loadSync } from '@grpc/proto-loader';
import type * as csi from './messages.ts';
import { packageFile } from '../package.ts';

/** `signal` aborts when the caller has given up. */
export type Handler<Request, Response> = (request: Request, signal: AbortSignal) => Response | Promise<Response>;

export interface IdentityHandlers {
  GetPluginInfo: Handler<csi.Empty, { name: string; vendorVersion: string }>;
  GetPluginCapabilities: Handler<csi.Empty, { capabilities: csi.PluginCapability[] }>;
  Probe: Handler<csi.Empty, { ready: { value: boolean } }>;
}

export interface ControllerHandlers {
  CreateVolume: Handler<csi.CreateVolumeRequest, csi.CreateVolumeResponse>;
  DeleteVolume: Handler<{ volumeId: string }, void>;
  ValidateVolumeCapabilities: Handler<csi.ValidateVolumeCapabilitiesRequest, csi.ValidateVolumeCapabilitiesResponse>;
  GetCapacity: Handler<csi.GetCapacityRequest, csi.GetCapacityResponse>;
  ControllerExpandVolume: Handler<
    csi.ControllerExpandVolumeRequest,
    { capacityBytes: number; nodeExpansionRequired: boolean }
  >;
  ControllerModifyVolume: Handler<csi.ControllerModifyVolumeRequest, void>;
  CreateSnapshot: Handler<csi.CreateSnapshotRequest, csi.CreateSnapshotResponse>;
  DeleteSnapshot: Handler<{ snapshotId: string }, void>;
  ControllerGetCapabilities: Handler<csi.Empty, csi.RpcCapabilities<csi.ControllerCapability>>;
}

export interface NodeHandlers {
  NodeStageVolume: Handler<csi.NodeStageVolumeRequest, void>;
  NodeUnstageVolume: Handler<csi.NodeUnstageVolumeRequest, void>;
  NodePublishVolume: Handler<csi.NodePublishVolumeRequest, void>;
  NodeUnpublishVolume: Handler<csi.NodeUnpublishVolumeRequest, void>;
  NodeGetVolumeStats: Handler<csi.NodeGetVolumeStatsRequest, csi.NodeGetVolumeStatsResponse>;
  NodeGetVolumeHealth: Handler<{ volumeId: string }, csi.NodeGetVolumeHealthResponse>;
  NodeExpandVolume: Handler<{ volumeId: string; volumePath: string }, { capacityBytes: number }>;
  NodeGetCapabilities: Handler<csi.Empty, csi.RpcCapabilities<csi.NodeCapability>>;
  NodeGetInfo: Handler<csi.Empty, csi.NodeGetInfoResponse>;
}

export interface RegistrationHandlers {
  GetInfo: Handler<csi.Empty, csi.PluginInfo>;
  NotifyRegistrationStatus: Handler<csi.RegistrationStatus, void>;
}

export interface Service {
  definition: ServiceDefinition;
  handlers: object;
}

const definitions = loadSync([packageFile('lib/csi/csi.proto'), packageFile('lib/csi/registration.proto')], {
  longs: Number,
  enums: String,
  defaults: true,
});

export function serviceDefinition(name: string): ServiceDefinition {
  return definitions[name] as ServiceDefinition;
}

function service<Handlers extends object>(name: string): (handlers: Handlers) => Service {
  return (handlers) => ({ definition: serviceDefinition(name), handlers });
}

export const identityService = service<IdentityHandlers>('csi.v1.Identity');
export const controllerService = service<ControllerHandlers>('csi.v1.Controller');
export const nodeService = service<NodeHandlers>('csi.v1.Node');
export const registrationService = service<RegistrationHandlers>('pluginregistration.Registration');
