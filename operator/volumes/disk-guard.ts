import { diskVolumes, disksOf } from '../../crds/disk-volume.ts';
import type { DiskVolume } from '../../crds/disk-volume.ts';
import { disks } from '../../crds/disk.ts';
import type { Disk } from '../../crds/disk.ts';
import { ERASURE_PREFIX, pendingErasuresOn } from '../../crds/erasures.ts';
import { GROUP } from '../../crds/fields.ts';
import { conditionOf } from '../../lib/kube/conditions.ts';
import { addFinalizer, hasFinalizer, removeFinalizer } from '../../lib/kube/updates.ts';
import { isAgentAway } from '../agents/agent-away.ts';
import type { Context, Reconciler } from '../context.ts';
import { retireErasures } from './erasure-orders.ts';

/** Only a Disk with volumes has it, so that an empty one can be deleted after the operator has been uninstalled. */
export const VOLUMES_FINALIZER = `${GROUP}/volumes`;

const RECHECK_MS = 5000;
const VOLUMES_REMAIN = {
  reason: 'VolumesRemain',
  message: 'the Disk stays until its volumes are deleted, and takes no new ones; "kubectl get diskvolumes" lists them',
};
const ERASURES_REMAIN = {
  reason: 'ErasuresRemain',
  message: `the Disk stays until its agent has erased the deleted volumes that its ${ERASURE_PREFIX} annotations name`,
};

/** Keeps a Disk from being deleted while DiskVolumes name it, or its agent is about to erase deleted ones. */
export class DiskGuard implements Reconciler {
  readonly #warned = new Set<string>();

  constructor(private readonly context: Context) {}

  async reconcile(name: string): Promise<number | void> {
    const { cache, client } = this.context;
    const disk = cache.disks.get(name);
    if (!disk?.metadata.deletionTimestamp) this.#warned.delete(name);
    if (!disk) return;
    await retireErasures(this.context, disk);
    const isGuarded = hasFinalizer(disk, VOLUMES_FINALIZER);
    const hasVolumes = cache.volumesByDisk.get(name).length > 0;
    if (hasVolumes || this.#awaitsErasures(disk)) {
      if (disk.metadata.deletionTimestamp) this.#warnOnce(disk, hasVolumes ? VOLUMES_REMAIN : ERASURES_REMAIN);
      else if (!isGuarded) await addFinalizer(client, disks, disk.metadata, VOLUMES_FINALIZER);
    } else if (isGuarded) {
      // The cache may be behind, and it leaves out malformed volumes.
      const { items } = await client.list(diskVolumes, { fieldSelector: `spec.nodeName=${disk.spec.nodeName}` });
      if ((items as DiskVolume[]).some((volume) => disksOf(volume).includes(name))) return RECHECK_MS;
      await removeFinalizer(client, disks, disk.metadata, VOLUMES_FINALIZER);
    }
  }

  /** Not where the node or the directory is lost: such a Disk could never be deleted. */
  #awaitsErasures(disk: Disk): boolean {
    const { status, reason } = conditionOf(disk, 'Ready') ?? {};
    const isReachable =
      this.context.cache.nodes.exists(disk.spec.nodeName) &&
      (status !== 'False' || reason === 'Profiling' || isAgentAway(disk));
    return isReachable && pendingErasuresOn(disk).length > 0;
  }

  #warnOnce(disk: Disk, why: { reason: string; message: string }): void {
    if (this.#warned.has(disk.metadata.name)) return;
    this.#warned.add(disk.metadata.name);
    this.context.events.record(disks, disk, { type: 'Warning', ...why });
  }
}
