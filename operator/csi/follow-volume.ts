import { diskVolumes } from '../../crds/disk-volume.ts';
import type { DiskVolume } from '../../crds/disk-volume.ts';
import { RpcError } from '../../lib/csi/rpc-error.ts';
import { isConflict } from '../../lib/kube/api-error.ts';
import type { Context } from '../context.ts';
import { isLeaving } from '../volumes/provisioning.ts';
import { isVolumeId } from './volume-request.ts';

/** The watch wakes a waiting call at once. This is for when it has stalled. */
const POLL_MS = 2000;

/** Volumes and snapshots are both DiskVolumes, and neither answers to the other's calls. */
export async function requireVolume({ client }: Context, name: string, isSnapshot = false): Promise<DiskVolume> {
  const found = isVolumeId(name) ? await client.get(diskVolumes, { name }) : undefined;
  if (found && !isLeaving(found) && Boolean(found.spec.snapshot) === isSnapshot) return found;
  throw new RpcError('NOT_FOUND', `there is no ${isSnapshot ? 'snapshot' : 'volume'} ${name}`);
}

/** Repeats `step` on each change of the volume, until it gives a result. */
export async function followVolume<Result>(
  { cache, client }: Context,
  name: string,
  signal: AbortSignal,
  step: (volume: DiskVolume | undefined) => Promise<Result | undefined>,
): Promise<Result> {
  let wake = (): void => {};
  const unsubscribe = cache.volumes.onChange((key) => key === name && wake());
  const poll = setInterval(() => wake(), POLL_MS).unref();
  try {
    for (;;) {
      signal.throwIfAborted();
      const changed = new Promise<void>((resolve) => (wake = resolve));
      const result = await step(await client.get(diskVolumes, { name })).catch((error: unknown) => {
        if (!isConflict(error)) throw error;
      });
      if (result) return result;
      await changed;
    }
  } finally {
    unsubscribe();
    clearInterval(poll);
  }
}
