import { isAbsolute } from 'node:path';
import { TOPOLOGY_KEY } from '../../crds/fields.ts';
import { labelValueOf } from '../../crds/label-value.ts';
import { NODE_CAPABILITIES, formatOf, requireSupported } from '../../lib/csi/capabilities.ts';
import type { NodeStageVolumeRequest } from '../../lib/csi/generated/csi/v1/NodeStageVolumeRequest.ts';
import { mountOptionProblem } from '../../lib/csi/mount-options.ts';
import { RpcError, requireFields } from '../../lib/csi/rpc-error.ts';
import { nodeService } from '../../lib/csi/services.ts';
import type { Service } from '../../lib/csi/services.ts';
import { MKFS_OPTIONS } from '../../lib/mkfs-options.ts';
import type { Agent } from '../agent.ts';
import type { VolumeRecord } from '../state/node-state.ts';
import { faultOf } from '../volume-health.ts';
import type { VolumeIdentity } from '../volumes/backing.ts';
import { isMountPoint, mountAt } from '../volumes/mount-table.ts';
import { GrowthDeferred, isRaw, mountPointOf } from '../volumes/staging.ts';
import type { Staging } from '../volumes/staging.ts';
import { isWithin, requireVisibleToKubelet } from './kubelet-paths.ts';
import { deviceBytes, usageOf } from './usage.ts';

interface Cluster {
  /** Undefined if this node has no such volume. */
  findVolume(name: string): Promise<VolumeIdentity | undefined>;
  /** Undefined if a pod may start on the volume. */
  whyFloorIsAwaited(volume: VolumeIdentity): Promise<string | undefined>;
}

interface Kubelet {
  nodeName: string;
  kubeletDirectory: string;
}

function absolute(path: string): string {
  if (!isAbsolute(path)) throw new RpcError('INVALID_ARGUMENT', `${JSON.stringify(path)} is not an absolute path`);
  return path;
}

function stagingOf({ stagingTargetPath, volumeCapability, volumeContext }: NodeStageVolumeRequest): Staging {
  requireSupported(volumeCapability);
  const options = volumeCapability.mount?.mountFlags ?? [];
  const problem = mountOptionProblem(options);
  if (problem) throw new RpcError('INVALID_ARGUMENT', problem);
  const mkfsOptions = volumeContext[MKFS_OPTIONS];
  return {
    path: absolute(stagingTargetPath),
    format: formatOf(volumeCapability),
    options,
    ...(mkfsOptions && { mkfsOptions }),
  };
}

/** The kubelet may name a raw volume by a path of its own, somewhere in `rawWithin`. */
async function mountedAt(agent: Agent, name: string, path: string, rawWithin: string): Promise<VolumeRecord> {
  const record = agent.volumes.recordOf(name);
  const { staging, targets = [] } = record ?? {};
  const isKubelets = isRaw(staging) && isWithin(rawWithin, path);
  const isOwn = staging?.path === path || isKubelets || targets.some((target) => target.path === path);
  if (record && staging && isOwn && (await isMountPoint(isRaw(staging) ? mountPointOf(staging) : path))) return record;
  throw new RpcError('NOT_FOUND', `volume ${name} is not mounted at ${path}`);
}

export function csiNode(agent: Agent, { nodeName, kubeletDirectory }: Kubelet, cluster: Cluster): Service {
  const unknown = (name: string): RpcError =>
    new RpcError('NOT_FOUND', `node ${nodeName} has no volume ${JSON.stringify(name)}`);
  const identify = async (name: string, staging: Staging): Promise<VolumeIdentity> => {
    const known = agent.volumes.recordOf(name);
    if (known?.staging && known.staging.path !== staging.path) {
      throw new RpcError('FAILED_PRECONDITION', `volume ${name} is already staged at ${known.staging.path}`);
    }
    if (known?.staging && known.staging.format !== staging.format) {
      throw new RpcError('ALREADY_EXISTS', `volume ${name} is already staged as ${known.staging.format}`);
    }
    // Its record is enough, so that a mounted volume needs no API server.
    const identity = known ? { name, claim: known.claim, disks: [known.disk] } : await cluster.findVolume(name);
    if (!identity) throw unknown(name);
    return identity;
  };

  return nodeService({
    async NodeStageVolume(request) {
      requireFields(request, 'volumeId', 'stagingTargetPath');
      const staging = stagingOf(request);
      await requireVisibleToKubelet(kubeletDirectory, staging.path);
      await agent.volumes.stage(await identify(request.volumeId, staging), staging);
    },
    async NodeUnstageVolume(request) {
      requireFields(request, 'volumeId', 'stagingTargetPath');
      const stagedAt = agent.volumes.recordOf(request.volumeId)?.staging?.path ?? request.stagingTargetPath;
      if (stagedAt === request.stagingTargetPath) await agent.volumes.unstage(request.volumeId, stagedAt);
    },
    async NodePublishVolume(request) {
      requireFields(request, 'volumeId', 'targetPath', 'stagingTargetPath');
      const staging = stagingOf(request);
      const mode = request.volumeCapability?.accessMode?.mode;
      const readOnly = request.readonly || mode === 'SINGLE_NODE_READER_ONLY' || mode === 'MULTI_NODE_READER_ONLY';
      const target = { path: absolute(request.targetPath), readOnly };
      for (const { path } of [target, staging]) await requireVisibleToKubelet(kubeletDirectory, path);
      const targets = agent.volumes.recordOf(request.volumeId)?.targets ?? [];
      const earlier = targets.find(({ path }) => path === target.path);
      if (mode === 'SINGLE_NODE_SINGLE_WRITER' && targets.some((other) => other !== earlier)) {
        throw new RpcError(
          'FAILED_PRECONDITION',
          `volume ${request.volumeId} is for one pod, and is published already`,
        );
      }
      if (earlier && earlier.readOnly !== readOnly && (await mountAt(target.path))) {
        throw new RpcError('ALREADY_EXISTS', `${target.path} is already published with another readonly setting`);
      }
      const identity = await identify(request.volumeId, staging);
      // Not every pod passes the gate. One that has its volume already keeps it.
      const awaited = earlier ? undefined : await cluster.whyFloorIsAwaited(identity);
      if (awaited) throw new RpcError('FAILED_PRECONDITION', `the pod waits for ${awaited}`);
      await agent.volumes.publish(identity, staging, target);
    },
    async NodeUnpublishVolume(request) {
      requireFields(request, 'volumeId', 'targetPath');
      await agent.volumes.unpublish(request.volumeId, absolute(request.targetPath));
    },
    async NodeGetVolumeStats(request) {
      requireFields(request, 'volumeId', 'volumePath');
      const record = await mountedAt(agent, request.volumeId, request.volumePath, kubeletDirectory);
      const fault = await faultOf(agent, record.name);
      return {
        usage: await usageOf(agent, record, request.volumePath),
        volumeCondition: { abnormal: fault !== undefined, message: fault?.message ?? 'the volume is being served' },
      };
    },
    async NodeGetVolumeHealth(request) {
      requireFields(request, 'volumeId');
      const { volumeId } = request;
      if (!agent.volumes.recordOf(volumeId) && !(await cluster.findVolume(volumeId))) throw unknown(volumeId);
      const fault = await faultOf(agent, volumeId);
      const status = fault?.reason === 'NotServed' || fault?.reason === 'Stalled' ? 'INACCESSIBLE' : 'DEGRADED';
      return { volumeHealth: { volumeId, healthStatuses: fault ? [{ status, ...fault }] : [] } };
    },
    async NodeExpandVolume(request) {
      requireFields(request, 'volumeId', 'volumePath');
      // For this call the kubelet follows links, which may lead out of its directory.
      const record = await mountedAt(agent, request.volumeId, request.volumePath, '/');
      await agent.volumes.fillImage(record.name).catch((error: unknown) => {
        // With this code the kubelet stops trying until the volume is mounted again.
        throw error instanceof GrowthDeferred ? new RpcError('FAILED_PRECONDITION', error.message) : error;
      });
      return { capacityBytes: await deviceBytes(agent, record) };
    },
    NodeGetCapabilities: () => ({ capabilities: NODE_CAPABILITIES.map((type) => ({ rpc: { type } })) }),
    NodeGetInfo: () => ({
      nodeId: nodeName,
      accessibleTopology: { segments: { [TOPOLOGY_KEY]: labelValueOf(nodeName) } },
    }),
  });
}
