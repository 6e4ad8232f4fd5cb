import { diskVolumes, sizeOf } from '../../crds/disk-volume.ts';
import type { DiskVolume } from '../../crds/disk-volume.ts';
import { describeDisks } from '../../crds/layout.ts';
import { RpcError } from '../../lib/csi/rpc-error.ts';
import { conditionOf } from '../../lib/kube/conditions.ts';
import type { Context } from '../context.ts';
import { followVolume, requireVolume } from './follow-volume.ts';

/** Has the agent grow the image, and resolves to the volume once it has. The agent has the last word on space. */
export async function expandVolume(
  context: Context,
  name: string,
  sizeBytes: number,
  signal: AbortSignal,
): Promise<DiskVolume> {
  const askFor = ({ metadata }: DiskVolume, bytes: number): Promise<DiskVolume> =>
    context.client.patch(diskVolumes, metadata, {
      metadata: { resourceVersion: metadata.resourceVersion },
      spec: { sizeBytes: bytes },
    });
  await requireVolume(context, name);
  return followVolume(context, name, signal, async (found) => {
    const volume = found ?? (await requireVolume(context, name));
    const present = volume.status?.sizeBytes;
    if (present === undefined) return undefined;
    if (present >= sizeBytes) return volume;
    if (volume.spec.sizeBytes !== sizeBytes) return void (await askFor(volume, sizeBytes));
    const grown = conditionOf(volume, 'Grown');
    if (grown?.reason !== 'OutOfSpace' || grown.observedGeneration !== volume.metadata.generation) return undefined;
    // Left as it is, the request would keep new volumes off the disk.
    await askFor(volume, sizeOf(volume));
    // After RESOURCE_EXHAUSTED, the resizer would not let the claim ask for less.
    throw new RpcError('OUT_OF_RANGE', `${describeDisks(volume.spec.disks)}: ${grown.message}`);
  });
}
