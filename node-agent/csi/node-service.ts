import { statfs } from 'node:fs/promises';
import { isAbsolute } from 'node:path';
import { TOPOLOGY_KEY } from '../../crds/fields.ts';
import { requireSupported } from '../../lib/csi/capabilities.ts';
import type { NodeGetVolumeStatsResponse, NodeStageVolumeRequest } from '../../lib/csi/messages.ts';
import { RpcError, requireFields } from '../../lib/csi/rpc-error.ts';
import { nodeService } from '../../lib/csi/services.ts';
import type { Service } from '../../lib/csi/services.ts';
import type { Agent } from '../agent.ts';
import { mountAt } from '../volumes/mount-table.ts';
import type { Staging } from '../volumes/mounted-volume.ts';
import type { VolumeIdentity } from '../volumes/node-volumes.ts';

/** Options that mount(8) acts on itself, and that would put something other than the volume in place. */
const MOUNT_COMMAND_OPTIONS =
  /^(r?bind|move|remount|loop|offset|sizelimit|helper|uhelper|journal_(dev|path)|x-[^=]*)(=|$)/i;

/** Undefined if this node has no such volume. */
export type VolumeLookup = (name: string) => Promise<VolumeIdentity | undefined>;

function absolute(path: string): string {
  if (!isAbsolute(path)) throw new RpcError('INVALID_ARGUMENT', `${JSON.stringify(path)} is not an absolute path`);
  return path;
}

function stagingOf({ stagingTargetPath, volumeCapability }: NodeStageVolumeRequest): Staging {
  requireSupported(volumeCapability);
  const options = volumeCapability.mount?.mountFlags ?? [];
  const refused = options.flatMap((each) => each.split(',')).find((option) => MOUNT_COMMAND_OPTIONS.test(option));
  if (refused) throw new RpcError('INVALID_ARGUMENT', `mount option ${JSON.stringify(refused)} is not allowed`);
  return { path: absolute(stagingTargetPath), options };
}

async function statsOf(agent: Agent, name: string, path: string): Promise<NodeGetVolumeStatsResponse> {
  const record = agent.volumes.recordOf(name);
  const isOwn = record?.staging?.path === path || record?.targets.some((target) => target.path === path);
  if (!record || !isOwn || !(await mountAt(path))) {
    throw new RpcError('NOT_FOUND', `volume ${name} is not mounted at ${path}`);
  }
  // ext4 answers from memory, so this does not wait on the engine.
  const { bsize, blocks, bfree, bavail, files, ffree } = await statfs(path);
  const fault = agent.disks.get(record.disk)?.monitor.health.fault;
  const problem = agent.volumes.problemWith(name) ?? (fault?.reason === 'Stalled' ? fault.message : undefined);
  return {
    usage: [
      { unit: 'BYTES', total: blocks * bsize, available: bavail * bsize, used: (blocks - bfree) * bsize },
      { unit: 'INODES', total: files, available: ffree, used: files - ffree },
    ],
    volumeCondition: { abnormal: problem !== undefined, message: problem ?? 'the volume is being served' },
  };
}

export function csiNode(agent: Agent, nodeName: string, lookUp: VolumeLookup): Service {
  const identify = async (name: string, staging: Staging): Promise<VolumeIdentity> => {
    const known = agent.volumes.recordOf(name);
    if (known?.staging && known.staging.path !== staging.path) {
      throw new RpcError('FAILED_PRECONDITION', `volume ${name} is already staged at ${known.staging.path}`);
    }
    const identity = known ?? (await lookUp(name));
    if (!identity) throw new RpcError('NOT_FOUND', `node ${nodeName} has no volume ${JSON.stringify(name)}`);
    return { name, disk: identity.disk, claim: identity.claim };
  };

  return nodeService({
    async NodeStageVolume(request) {
      requireFields(request, 'volumeId', 'stagingTargetPath');
      const staging = stagingOf(request);
      await agent.volumes.stage(await identify(request.volumeId, staging), staging);
    },
    async NodeUnstageVolume(request) {
      requireFields(request, 'volumeId', 'stagingTargetPath');
      const stagedAt = agent.volumes.recordOf(request.volumeId)?.staging?.path ?? request.stagingTargetPath;
      if (stagedAt === request.stagingTargetPath) await agent.volumes.unstage(request.volumeId);
    },
    async NodePublishVolume(request) {
      requireFields(request, 'volumeId', 'targetPath', 'stagingTargetPath');
      const staging = stagingOf(request);
      const mode = request.volumeCapability?.accessMode?.mode;
      const readOnly = request.readonly || mode === 'SINGLE_NODE_READER_ONLY';
      const target = { path: absolute(request.targetPath), readOnly };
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
      await agent.volumes.publish(await identify(request.volumeId, staging), staging, target);
    },
    async NodeUnpublishVolume(request) {
      requireFields(request, 'volumeId', 'targetPath');
      await agent.volumes.unpublish(request.volumeId, absolute(request.targetPath));
    },
    NodeGetVolumeStats(request) {
      requireFields(request, 'volumeId', 'volumePath');
      return statsOf(agent, request.volumeId, request.volumePath);
    },
    NodeGetCapabilities: () => ({
      capabilities: (
        ['STAGE_UNSTAGE_VOLUME', 'GET_VOLUME_STATS', 'VOLUME_CONDITION', 'SINGLE_NODE_MULTI_WRITER'] as const
      ).map((type) => ({ rpc: { type } })),
    }),
    NodeGetInfo: () => ({ nodeId: nodeName, accessibleTopology: { segments: { [TOPOLOGY_KEY]: nodeName } } }),
  });
}
