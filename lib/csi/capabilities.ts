import type { VolumeCapability } from './generated/csi/v1/VolumeCapability.ts';
import { RpcError } from './rpc-error.ts';

export const CONTROLLER_CAPABILITIES = [
  'CREATE_DELETE_VOLUME',
  'GET_CAPACITY',
  'CREATE_DELETE_SNAPSHOT',
  'CLONE_VOLUME',
  'EXPAND_VOLUME',
  'SINGLE_NODE_MULTI_WRITER',
  'MODIFY_VOLUME',
] as const;

export const NODE_CAPABILITIES = [
  'STAGE_UNSTAGE_VOLUME',
  'GET_VOLUME_STATS',
  'EXPAND_VOLUME',
  'VOLUME_CONDITION',
  'SINGLE_NODE_MULTI_WRITER',
  'GET_VOLUME_HEALTH',
] as const;

/** The first is the default. */
export const FS_TYPES = ['ext4', 'xfs', 'streams'] as const;
type FsType = (typeof FS_TYPES)[number];

export function formatOfType(fsType: string | undefined): FsType {
  return FS_TYPES.find((each) => each === fsType) ?? FS_TYPES[0];
}

export function fsTypeProblem(fsType: string): string | undefined {
  if (fsType === '' || fsType === formatOfType(fsType)) return undefined;
  return `${JSON.stringify(fsType)} is not supported; use ext4 or xfs, or streams for a stream volume`;
}

/** Why Steadio cannot provide a volume with this capability; undefined if it can. An empty one has nothing to read. */
export function capabilityProblem({ block, mount, accessMode }: VolumeCapability, isEmpty = false): string | undefined {
  if (!block && !mount) return 'the volume capability names no access type';
  const problem = mount && fsTypeProblem(mount.fsType);
  if (problem) return `file system ${problem}`;
  const mode = String(accessMode?.mode ?? 'UNKNOWN');
  if (mode.startsWith('SINGLE_NODE_')) return undefined;
  if (mode === 'MULTI_NODE_READER_ONLY')
    return isEmpty ? 'ReadOnlyMany needs a snapshot or a claim as its dataSource; use ReadWriteOnce' : undefined;
  return `access mode ${mode} is not supported: a volume is local to one node; use ReadWriteOnce`;
}

export function requireSupported(
  capability: VolumeCapability | null,
  isEmpty = false,
): asserts capability is VolumeCapability {
  const problem = capability ? capabilityProblem(capability, isEmpty) : 'volumeCapability is required';
  if (problem) throw new RpcError('INVALID_ARGUMENT', problem);
}

/** For a capability that is supported. */
export function formatOf({ block, mount }: VolumeCapability): FsType | 'block' {
  return block ? 'block' : formatOfType(mount?.fsType);
}
