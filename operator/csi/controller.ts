import { status } from '@grpc/grpc-js';
import { sizeOf } from '../../crds/disk-volume.ts';
import { TOPOLOGY_KEY } from '../../crds/fields.ts';
import { labelValueOf } from '../../crds/label-value.ts';
import { CONTROLLER_CAPABILITIES, capabilityProblem } from '../../lib/csi/capabilities.ts';
import { RpcError, requireFields } from '../../lib/csi/rpc-error.ts';
import { controllerService } from '../../lib/csi/services.ts';
import type { Handler, Service } from '../../lib/csi/services.ts';
import { messageOf } from '../../lib/errors.ts';
import { conditionOf, isTrue } from '../../lib/kube/conditions.ts';
import { keyOf } from '../../lib/kube/kind.ts';
import { layoutIfValid } from '../claims/layout-parameters.ts';
import { storageOf } from '../cluster/core-kinds.ts';
import type { Context } from '../context.ts';
import { awaitAdmission } from './class-reservations.ts';
import { DiskChooser } from './disk-chooser.ts';
import { expandVolume } from './expansion.ts';
import { requireVolume } from './follow-volume.ts';
import { Provisioner } from './provisioner.ts';
import { isVolumeId, readMutableTerms, readSize, readSnapshotRequest, readVolumeRequest } from './volume-request.ts';

/** The snapshotter takes RESOURCE_EXHAUSTED for work in progress, and would not let the VolumeSnapshot be deleted. */
function asFinal(error: unknown): never {
  const isFull = error instanceof RpcError && error.code === status.RESOURCE_EXHAUSTED;
  throw isFull ? new RpcError('FAILED_PRECONDITION', error.message) : error;
}

/** The CSI controller service. Every replica serves it: the sidecars elect their own leaders. */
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
    ControllerGetCapabilities: () => ({ capabilities: CONTROLLER_CAPABILITIES.map((type) => ({ rpc: { type } })) }),

    CreateVolume: usingCluster(async (request, signal) => {
      const wanted = readVolumeRequest(request);
      const nodeNames = wanted.nodeNames?.map((topology) => context.cache.nodeNameAt(topology));
      const volume = await provisioner.create({ ...wanted, nodeNames }, signal);
      return {
        volume: {
          volumeId: volume.metadata.name,
          capacityBytes: sizeOf(volume),
          volumeContext: wanted.context,
          contentSource: request.volumeContentSource,
          accessibleTopology: [{ segments: { [TOPOLOGY_KEY]: labelValueOf(volume.spec.nodeName) } }],
        },
      };
    }),

    DeleteVolume: usingCluster(async (request, signal) => {
      requireFields(request, 'volumeId');
      if (isVolumeId(request.volumeId)) await provisioner.delete(request.volumeId, false, signal);
    }),

    CreateSnapshot: usingCluster(async (request, signal) => {
      const copy = await provisioner.create(readSnapshotRequest(request), signal).catch(asFinal);
      const madeAt = conditionOf(copy, 'Ready')?.lastTransitionTime ?? copy.metadata.creationTimestamp!;
      return {
        snapshot: {
          snapshotId: copy.metadata.name,
          sourceVolumeId: request.sourceVolumeId,
          sizeBytes: sizeOf(copy),
          creationTime: { seconds: Date.parse(madeAt) / 1000 },
          readyToUse: true,
        },
      };
    }),

    DeleteSnapshot: usingCluster(async (request, signal) => {
      requireFields(request, 'snapshotId');
      if (isVolumeId(request.snapshotId)) await provisioner.delete(request.snapshotId, true, signal);
    }),

    ControllerExpandVolume: usingCluster(async (request, signal) => {
      requireFields(request, 'volumeId', 'capacityRange');
      const { sizeBytes } = readSize(request.capacityRange);
      const volume = await expandVolume(context, request.volumeId, sizeBytes, signal);
      const isRaw = Boolean(request.volumeCapability?.block) || volume.spec.format === 'block';
      // The agent has grown a raw volume's device, if it has one. Waiting for a kubelet would take a pod.
      return { capacityBytes: sizeOf(volume), nodeExpansionRequired: !(isRaw && isTrue(volume, 'Grown')) };
    }),

    ControllerModifyVolume: usingCluster(async (request, signal) => {
      requireFields(request, 'volumeId');
      const { claim, sizeBytes } = (await requireVolume(context, request.volumeId)).spec;
      const owner = claim && context.cache.claims.get(keyOf(claim));
      const terms = readMutableTerms(request.mutableParameters, owner ? storageOf(owner) : sizeBytes);
      if (terms && claim) await awaitAdmission(context.cache, claim, terms, signal);
    }),

    ValidateVolumeCapabilities: usingCluster(async (request) => {
      requireFields(request, 'volumeId', 'volumeCapabilities');
      const { volumeId, volumeCapabilities } = request;
      const { source } = (await requireVolume(context, volumeId)).spec;
      const message = volumeCapabilities.map((each) => capabilityProblem(each, !source)).find(Boolean);
      return message ? { message } : { confirmed: { volumeCapabilities } };
    }),

    GetCapacity: usingCluster(({ accessibleTopology, parameters }) => {
      const { available, largest } = chooser.capacity(
        accessibleTopology?.segments[TOPOLOGY_KEY],
        layoutIfValid(parameters),
      );
      return { availableCapacity: available, maximumVolumeSize: { value: largest } };
    }),
  });
}
