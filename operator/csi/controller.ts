import { diskVolumes } from '../../crds/disk-volume.ts';
import { TOPOLOGY_KEY } from '../../crds/fields.ts';
import { capabilityProblem } from '../../lib/csi/capabilities.ts';
import type { ControllerCapability } from '../../lib/csi/messages.ts';
import { RpcError, requireFields } from '../../lib/csi/rpc-error.ts';
import { controllerService } from '../../lib/csi/services.ts';
import type { Handler, Service } from '../../lib/csi/services.ts';
import { messageOf } from '../../lib/errors.ts';
import type { Context } from '../context.ts';
import { DiskChooser } from './disk-chooser.ts';
import { Provisioner } from './provisioner.ts';
import { isVolumeId, readVolumeRequest } from './volume-request.ts';

const CAPABILITIES: ControllerCapability[] = ['CREATE_DELETE_VOLUME', 'GET_CAPACITY', 'SINGLE_NODE_MULTI_WRITER'];

/** The CSI controller service. Every replica serves it: the provisioner elects its own leader. */
export function controller(context: Context): Service {
  const chooser = new DiskChooser(context);
  const provisioner = new Provisioner(context, chooser);

  /** INTERNAL would tell the provisioner that nothing was created, but a write that failed may have got through. */
  const usingCluster =
    <Request, Response>(handler: Handler<Request, Response>): Handler<Request, Response> =>
    async (request, signal) => {
      await context.cache.synced();
      try {
        return await handler(request, signal);
      } catch (error) {
        throw error instanceof RpcError ? error : new RpcError('UNAVAILABLE', messageOf(error));
      }
    };

  return controllerService({
    ControllerGetCapabilities: () => ({ capabilities: CAPABILITIES.map((type) => ({ rpc: { type } })) }),

    CreateVolume: usingCluster(async (request, signal) => {
      const { metadata, spec } = await provisioner.create(readVolumeRequest(request), signal);
      const accessibleTopology = [{ segments: { [TOPOLOGY_KEY]: spec.nodeName } }];
      return { volume: { volumeId: metadata.name, capacityBytes: spec.sizeBytes, accessibleTopology } };
    }),

    DeleteVolume: usingCluster(async (request, signal) => {
      requireFields(request, 'volumeId');
      if (isVolumeId(request.volumeId)) await provisioner.delete(request.volumeId, signal);
    }),

    ValidateVolumeCapabilities: usingCluster(async (request) => {
      requireFields(request, 'volumeId', 'volumeCapabilities');
      const { volumeId, volumeCapabilities } = request;
      if (!isVolumeId(volumeId) || !(await context.client.get(diskVolumes, { name: volumeId }))) {
        throw new RpcError('NOT_FOUND', `there is no volume ${volumeId}`);
      }
      const message = volumeCapabilities.map(capabilityProblem).find(Boolean);
      return message ? { message } : { confirmed: { volumeCapabilities } };
    }),

    GetCapacity: usingCluster(({ accessibleTopology }) => {
      const free = chooser.capacities(accessibleTopology?.segments[TOPOLOGY_KEY]);
      return {
        availableCapacity: free.reduce((sum, each) => sum + each, 0),
        maximumVolumeSize: { value: Math.max(0, ...free) },
      };
    }),
  });
}
