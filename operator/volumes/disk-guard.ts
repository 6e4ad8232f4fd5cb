import { diskVolumes } from '../../crds/disk-volume.ts';
import type { DiskVolume } from '../../crds/disk-volume.ts';
import { disks } from '../../crds/disk.ts';
import type { Disk } from '../../crds/disk.ts';
import { GROUP } from '../../crds/fields.ts';
import { addFinalizer, hasFinalizer, removeFinalizer } from '../../lib/kube/updates.ts';
import type { Context, Reconciler } from '../context.ts';

/** Only a Disk with volumes has it, so that an empty one can be deleted after the operator has been uninstalled. */
export const VOLUMES_FINALIZER = `${GROUP}/volumes`;

const RECHECK_MS = 5000;

/** Keeps a Disk from being deleted while DiskVolumes name it. */
export class DiskGuard implements Reconciler {
  readonly #warned = new Set<string>();

  constructor(private readonly context: Context) {}

  async reconcile(name: string): Promise<number | void> {
    const { cache, client } = this.context;
    const disk = cache.disks.get(name);
    if (!disk?.metadata.deletionTimestamp) this.#warned.delete(name);
    if (!disk) return;
    const isGuarded = hasFinalizer(disk, VOLUMES_FINALIZER);
    if (cache.volumesByDisk.get(name).length > 0) {
      if (disk.metadata.deletionTimestamp) this.#warnOnce(disk);
      else if (!isGuarded) await addFinalizer(client, disks, disk.metadata, VOLUMES_FINALIZER);
    } else if (isGuarded) {
      // The cache may be behind, and it leaves out malformed volumes.
      const { items } = await client.list(diskVolumes, { fieldSelector: `spec.nodeName=${disk.spec.nodeName}` });
      if ((items as DiskVolume[]).some(({ spec }) => spec.disks.includes(name))) return RECHECK_MS;
      await removeFinalizer(client, disks, disk.metadata, VOLUMES_FINALIZER);
    }
  }

  #warnOnce(disk: Disk): void {
    if (this.#warned.has(disk.metadata.name)) return;
    this.#warned.add(disk.metadata.name);
    const message =
      'the Disk stays until its volumes are deleted, and takes no new ones; "kubectl get diskvolumes" lists them';
    this.context.events.record(disks, disk, { type: 'Warning', reason: 'VolumesRemain', message });
  }
}
