import { ERASE_ANNOTATION, IMAGE_FINALIZER, diskVolumes, isHopeless, stageOf } from '../../crds/disk-volume.ts';
import type { DiskVolume } from '../../crds/disk-volume.ts';
import { disks } from '../../crds/disk.ts';
import { pendingErasuresOn } from '../../crds/erasures.ts';
import { formatBytes } from '../../crds/units.ts';
import { conditionOf, holds, isTrue } from '../../lib/kube/conditions.ts';
import type { ConditionUpdate } from '../../lib/kube/conditions.ts';
import { keyOf } from '../../lib/kube/kind.ts';
import { hasFinalizer, removeFinalizer } from '../../lib/kube/updates.ts';
import type { Agent } from '../agent.ts';
import type { ServedDisk } from '../disk/served-disk.ts';
import { fileStem } from '../state/files.ts';
import { GrowthDeferred } from '../volumes/staging.ts';
import { identityOf, notReady } from './cluster-view.ts';
import type { ClusterView } from './cluster-view.ts';
import { settleErasures } from './erasures.ts';
import { conditionsInUse } from './volume-conditions.ts';

const RETRY_MS = 1000;
const RECHECK_MS = 10_000;
const LISTING_LIFETIME_MS = 3000;

interface Findings {
  conditions: ConditionUpdate[];
  sizeBytes?: number;
}

function allocated(sizeBytes: number, grown = holds('Grown', 'AsSpecified', 'nothing is left to grow')): Findings {
  return { sizeBytes, conditions: [holds('Ready', 'Allocated', `${formatBytes(sizeBytes)} is allocated`), grown] };
}

/** All volumes are rechecked at the same moment, which takes one wake-up and one listing. Timers can fire early. */
function untilNextRecheck(): number {
  return RETRY_MS + RECHECK_MS - ((performance.now() + RETRY_MS) % RECHECK_MS);
}

/** Makes, grows and erases the images of this node's DiskVolumes. */
export class VolumeReconciler {
  readonly #listings = new WeakMap<ServedDisk, { atMs: number; images: Promise<string[]> }>();
  readonly #remembered = new Map<string, string>();

  constructor(
    private readonly agent: Agent,
    private readonly view: ClusterView,
    /** Called when a disk's free space has changed. */
    private readonly onSpaceChanged: (disk: string) => void,
  ) {}

  /** Returns when to look again. */
  async reconcile(name: string): Promise<number | undefined> {
    const volume = this.view.volumes.get(name);
    if (!volume) this.#remembered.delete(name);
    const ordering = this.view.disks
      .list()
      .filter((disk) => pendingErasuresOn(disk).some((each) => each.name === name));
    const names = ordering.map(({ metadata }) => metadata.name);
    const own = volume && identityOf(volume).disk;
    // The volume's own Disk is asked first, so that no order outlasts a volume that has taken its image over.
    const isSettled = !own || !names.includes(own) || (await this.#settle(own, name));
    const againMs = volume && isSettled ? await this.#reconcileVolume(volume) : undefined;
    const others = await Promise.all(names.filter((disk) => disk !== own).map((disk) => this.#settle(disk, name)));
    return isSettled && others.every(Boolean) ? againMs : RETRY_MS;
  }

  /** False while the Disk is not served. */
  async #settle(diskName: string, name: string): Promise<boolean> {
    const disk = this.agent.disks.get(diskName);
    if (disk && (await settleErasures(this.agent, this.view, disk, name))) this.onSpaceChanged(diskName);
    return disk !== undefined;
  }

  async #reconcileVolume(volume: DiskVolume): Promise<number | undefined> {
    const { name } = volume.metadata;
    if (volume.metadata.deletionTimestamp) return this.#finalize(volume);
    // The controller is about to delete it.
    if (isHopeless(volume)) return undefined;

    const disk = this.agent.disks.get(identityOf(volume).disk);
    const { conditions, sizeBytes = volume.status?.sizeBytes } = await this.#provide(volume, disk);
    const isReady = conditions[0]?.status === 'True';
    if (isReady) await this.#remember(volume, disk!);
    if (isReady && !volume.spec.snapshot) conditions.push(...(await conditionsInUse(this.agent, disk!, name)));
    const size = sizeBytes === undefined ? undefined : formatBytes(sizeBytes);
    await this.view.report(diskVolumes, volume, conditions, { sizeBytes, size });
    return isReady ? untilNextRecheck() : RETRY_MS;
  }

  /** Ready comes first. There is none where nothing new can be said about a volume that has been ready. */
  async #provide(volume: DiskVolume, disk: ServedDisk | undefined): Promise<Findings> {
    const { metadata, spec, status } = volume;
    const earlier = conditionOf(volume, 'Ready');
    // An empty image, or a later copy, in place of a lost one would hide the loss.
    // A restore from backup loses the status, but not the sign that a volume was handed out.
    const wasHandedOut = (spec.claim ?? spec.source) !== undefined && stageOf(volume) !== 'creating';
    const hasExisted = wasHandedOut || earlier?.status === 'True' || earlier?.reason === 'ImageMissing';
    try {
      if (!disk) throw new Error(`disk ${identityOf(volume).disk} is not served on this node`);
      const isAsReported =
        earlier?.status === 'True' &&
        isTrue(volume, 'Grown') &&
        (status?.sizeBytes ?? 0) >= spec.sizeBytes &&
        (await this.#recentImages(disk)).includes(fileStem(metadata.name));
      if (isAsReported) return allocated(status!.sizeBytes!);
      if (!hasExisted) await this.#make(volume, disk);
      return await this.#grow(volume, disk);
    } catch (error) {
      const ready = notReady(error);
      return { conditions: hasExisted && ready.reason !== 'ImageMissing' ? [] : [ready] };
    }
  }

  /** So that the image can be told from the others if the cluster is lost. A failure is tried again at the next look. */
  async #remember({ metadata: { name, uid }, spec }: DiskVolume, disk: ServedDisk): Promise<void> {
    const { namespace, name: snapshot } = spec.snapshot ?? {};
    const origin = {
      claim: spec.claim && keyOf(spec.claim),
      snapshot: snapshot && keyOf({ namespace, name: snapshot }),
      format: this.agent.volumes.recordOf(name)?.staging?.format ?? spec.format,
    };
    const text = JSON.stringify([uid, origin]);
    if (this.#remembered.get(name) === text) return;
    await disk
      .withStore((store) => store.notes.remember(name, origin))
      .then(
        () => this.#remembered.set(name, text),
        () => {},
      );
  }

  async #make(volume: DiskVolume, disk: ServedDisk): Promise<void> {
    const { source, sizeBytes } = volume.spec;
    // The cache may lack an order, and an image that exists would be taken for this volume's.
    await settleErasures(this.agent, this.view, disk, volume.metadata.name);
    if (source) await this.agent.volumes.copy(source, identityOf(volume), sizeBytes);
    else await disk.withStore((store) => store.create(volume.metadata.name, sizeBytes));
  }

  async #grow(volume: DiskVolume, disk: ServedDisk): Promise<Findings> {
    const measure = (): Promise<number> => disk.withStore((store) => store.requireSize(volume.metadata.name));
    const { volumes } = this.agent;
    let refusal: ConditionUpdate | undefined;
    try {
      if ((await measure()) < volume.spec.sizeBytes) await volumes.growImage(identityOf(volume), volume.spec.sizeBytes);
      // The kubelet would ask for this only at the pod's next sync, and tells nobody of a refusal.
      await volumes.fillImage(volume.metadata.name);
    } catch (error) {
      const refused = { ...notReady(error), type: 'Grown' };
      refusal = error instanceof GrowthDeferred ? { ...refused, reason: 'WaitingForMount' } : refused;
    }
    const sizeBytes = await measure();
    if (sizeBytes !== volume.status?.sizeBytes) this.onSpaceChanged(disk.name);
    return allocated(sizeBytes, refusal);
  }

  /** One look at the directory serves the rechecks of all of its volumes. */
  #recentImages(disk: ServedDisk): Promise<string[]> {
    let listing = this.#listings.get(disk);
    if (!listing || performance.now() - listing.atMs > LISTING_LIFETIME_MS) {
      listing = { atMs: performance.now(), images: disk.withStore((store) => store.list()) };
      this.#listings.set(disk, listing);
    }
    return listing.images;
  }

  async #finalize(volume: DiskVolume): Promise<number | undefined> {
    if (!hasFinalizer(volume, IMAGE_FINALIZER)) return undefined;
    const identity = identityOf(volume);
    if (this.agent.volumes.recordOf(identity.name)?.staging) return RETRY_MS;
    // While this node was cut off the operator may have let the volume go, and another may have its image now.
    if ((await this.view.client.get(diskVolumes, volume.metadata))?.metadata.uid !== volume.metadata.uid)
      return undefined;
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
