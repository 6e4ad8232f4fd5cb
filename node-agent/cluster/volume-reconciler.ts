import { ERASE_ANNOTATION, IMAGE_FINALIZER, diskVolumes, stageOf } from '../../crds/disk-volume.ts';
import type { DiskVolume } from '../../crds/disk-volume.ts';
import { disks } from '../../crds/disk.ts';
import { formatBytes } from '../../crds/units.ts';
import { conditionOf, fails, holds } from '../../lib/kube/conditions.ts';
import type { ConditionUpdate } from '../../lib/kube/conditions.ts';
import { hasFinalizer, removeFinalizer } from '../../lib/kube/updates.ts';
import type { Agent } from '../agent.ts';
import { DiskProblem } from '../disk/disk-problem.ts';
import type { ServedDisk } from '../disk/served-disk.ts';
import { fileStem } from '../state/files.ts';
import { identityOf, notReady } from './cluster-view.ts';
import type { ClusterView } from './cluster-view.ts';

const RETRY_MS = 1000;
const RECHECK_MS = 10_000;
const LISTING_LIFETIME_MS = 3000;

/** Makes and erases the images of this node's DiskVolumes. */
export class VolumeReconciler {
  readonly #listings = new WeakMap<ServedDisk, { atMs: number; images: Promise<string[]> }>();

  constructor(
    private readonly agent: Agent,
    private readonly view: ClusterView,
    /** Called when a disk's free space has changed. */
    private readonly onSpaceChanged: (disk: string) => void,
  ) {}

  /** Returns when to look again. */
  async reconcile(name: string): Promise<number | undefined> {
    const volume = this.view.volumes.get(name);
    if (!volume) return undefined;
    if (volume.metadata.deletionTimestamp) return this.#finalize(volume);
    // The controller is about to delete it, and to try elsewhere.
    if (conditionOf(volume, 'Ready')?.reason === 'OutOfSpace') return undefined;

    const disk = this.agent.disks.get(identityOf(volume).disk);
    const ready = await this.#provide(volume, disk);
    const complaint = disk?.monitor.requestSizes.complaintAbout(name);
    const sizes = complaint
      ? fails('RequestsAsDeclared', { reason: 'SmallRequests', message: complaint })
      : holds('RequestsAsDeclared', 'AsDeclared', 'no requests much smaller than declared have been seen');
    await this.view.report(diskVolumes, volume, [...(ready ? [ready] : []), sizes]);
    return ready?.status === 'True' ? RECHECK_MS : RETRY_MS;
  }

  /** Undefined where nothing new can be said about a volume that has been ready. */
  async #provide(volume: DiskVolume, disk: ServedDisk | undefined): Promise<ConditionUpdate | undefined> {
    const { name } = volume.metadata;
    const earlier = conditionOf(volume, 'Ready');
    // An empty image in place of a lost one would hide the loss, and be formatted.
    // A restore from backup loses the status, but not the sign that a claim's volume was handed out.
    const wasHandedOut = volume.spec.claim !== undefined && stageOf(volume) !== 'creating';
    const hasExisted = wasHandedOut || earlier?.status === 'True' || earlier?.reason === 'ImageMissing';
    const allocated = `${formatBytes(volume.spec.sizeBytes)} is allocated`;
    try {
      if (!disk) throw new Error(`disk ${identityOf(volume).disk} is not served on this node`);
      const isStillThere = earlier?.status === 'True' && (await this.#recentImages(disk)).includes(fileStem(name));
      if (isStillThere) return holds('Ready', 'Allocated', allocated);
      await disk.withDirectory(async (images) => {
        if (!hasExisted) return images.create(name, volume.spec.sizeBytes);
        if ((await images.sizeOf(name)) !== undefined) return;
        throw new DiskProblem('ImageMissing', `the image is no longer in ${disk.record.directory}`);
      });
      if (!hasExisted) this.onSpaceChanged(disk.name);
      return holds('Ready', 'Allocated', allocated);
    } catch (error) {
      const ready = notReady(error);
      return hasExisted && ready.reason !== 'ImageMissing' ? undefined : ready;
    }
  }

  /** One look at the directory serves the rechecks of all of its volumes. */
  #recentImages(disk: ServedDisk): Promise<string[]> {
    let listing = this.#listings.get(disk);
    if (!listing || performance.now() - listing.atMs > LISTING_LIFETIME_MS) {
      listing = { atMs: performance.now(), images: disk.withDirectory((images) => images.list()) };
      this.#listings.set(disk, listing);
    }
    return listing.images;
  }

  async #finalize(volume: DiskVolume): Promise<number | undefined> {
    if (!hasFinalizer(volume, IMAGE_FINALIZER)) return undefined;
    const identity = identityOf(volume);
    if (this.agent.volumes.recordOf(identity.name)?.staging) return RETRY_MS;
    const isOrdered = volume.metadata.annotations?.[ERASE_ANNOTATION] === 'true';
    // With its Disk gone there is no directory to look in, and the finalizer would stick.
    if (isOrdered && (await this.view.client.get(disks, { name: identity.disk }))) {
      await this.agent.volumes.erase(identity);
    } else if (!this.agent.volumes.recordOf(identity.name)) {
      await this.agent.disks.get(identity.disk)?.engine.forget(identity.name);
    }
    await removeFinalizer(this.view.client, diskVolumes, volume.metadata, IMAGE_FINALIZER);
    this.onSpaceChanged(identity.disk);
    return undefined;
  }
}
