import {
  ERASE_ANNOTATION,
  IMAGE_FINALIZER,
  diskVolumes,
  disksOf,
  isHopeless,
  stageOf,
} from '../../crds/disk-volume.ts';
import type { DiskVolume } from '../../crds/disk-volume.ts';
import { disks } from '../../crds/disk.ts';
import { pendingErasuresOn } from '../../crds/erasures.ts';
import { formatBytes } from '../../crds/units.ts';
import { conditionOf, holds, isTrue } from '../../lib/kube/conditions.ts';
import type { ConditionUpdate } from '../../lib/kube/conditions.ts';
import { keyOf } from '../../lib/kube/kind.ts';
import { hasFinalizer, removeFinalizer } from '../../lib/kube/updates.ts';
import type { Agent } from '../agent.ts';
import type { ArrayReport } from '../array/tending.ts';
import type { ServedDisk } from '../disk/served-disk.ts';
import { fileStem } from '../state/files.ts';
import { GrowthDeferred } from '../volumes/staging.ts';
import { ordersFor, reportOn } from './array-orders.ts';
import { identityOf, notReady } from './cluster-view.ts';
import type { ClusterView } from './cluster-view.ts';
import { settleErasures } from './erasures.ts';
import { conditionsInUse } from './volume-conditions.ts';

const RETRY_MS = 1000;
const RECHECK_MS = 10_000;
/** While an array is being worked on. Each look writes its progress. */
const PROGRESS_MS = 2000;
const LISTING_LIFETIME_MS = 3000;

interface Findings {
  conditions: ConditionUpdate[];
  sizeBytes?: number;
  array?: ArrayReport;
}

/** The reasons that are news of a volume that has been ready. */
const LOSSES: unknown[] = ['ImageMissing', 'Diverged'];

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
    if (!volume) {
      this.#remembered.delete(name);
      if (this.agent.backings.arrayNamed(name)) await this.agent.volumes.forget(name);
    }
    const ordering = this.view.disks
      .list()
      .filter((disk) => pendingErasuresOn(disk).some((each) => each.name === name));
    const names = ordering.map(({ metadata }) => metadata.name);
    const own = volume?.spec.disks ?? [];
    const settleAll = async (on: string[]): Promise<boolean[]> =>
      Promise.all(on.map((disk) => this.#settle(disk, name)));
    // The volume's own Disks are asked first, so that no order outlasts a volume that has taken its image over.
    const isSettled = (await settleAll(names.filter((disk) => own.includes(disk)))).every(Boolean);
    const againMs = volume && isSettled ? await this.#reconcileVolume(volume) : undefined;
    const others = await settleAll(names.filter((disk) => !own.includes(disk)));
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

    const { conditions, sizeBytes = volume.status?.sizeBytes, array } = await this.#provide(volume);
    const isReady = conditions[0]?.status === 'True';
    if (isReady) await this.#remember(volume);
    if ((isReady || this.agent.volumes.recordOf(name)) && !volume.spec.snapshot)
      conditions.push(...(await conditionsInUse(this.agent, name)));
    const size = sizeBytes === undefined ? undefined : formatBytes(sizeBytes);
    const ofArray = isReady ? reportOn(volume, array) : undefined;
    const fields = { sizeBytes, size, ...ofArray?.fields };
    await this.view.report(diskVolumes, volume, [...conditions, ...(ofArray?.conditions ?? [])], fields);
    const [before, after] = [volume.status?.members, array?.members].map((members) => JSON.stringify(members));
    if (isReady && before !== after) this.#spaceChanged(volume);
    if (!isReady) return RETRY_MS;
    return array?.isBusy || volume.spec.move ? PROGRESS_MS : untilNextRecheck();
  }

  #spaceChanged(volume: DiskVolume): void {
    for (const disk of disksOf(volume)) this.onSpaceChanged(disk);
  }

  /** Ready comes first. There is none where nothing new can be said about a volume that has been ready. */
  async #provide(volume: DiskVolume): Promise<Findings> {
    const { spec, status } = volume;
    const earlier = conditionOf(volume, 'Ready');
    // An empty image, or a later copy, in place of a lost one would hide the loss.
    // A restore from backup loses the status, but not the sign that a volume was handed out.
    const wasHandedOut = (spec.claim ?? spec.source) !== undefined && stageOf(volume) !== 'creating';
    const hasExisted = wasHandedOut || earlier?.status === 'True' || LOSSES.includes(earlier?.reason);
    try {
      if (await this.#isAsReported(volume)) return allocated(status!.sizeBytes!);
      if (!hasExisted) await this.#make(volume);
      const array = await this.agent.volumes.tend(identityOf(volume), ordersFor(this.agent, volume));
      return { ...(await this.#grow(volume)), array };
    } catch (error) {
      const ready = notReady(error);
      return { conditions: hasExisted && !LOSSES.includes(ready.reason) ? [] : [ready] };
    }
  }

  /** The quick way, for a plain volume that this agent has looked at before. */
  async #isAsReported(volume: DiskVolume): Promise<boolean> {
    const { metadata, spec, status } = volume;
    const disk = this.agent.disks.get(spec.disks[0]!);
    const isPlain = !(
      spec.layout ??
      spec.move ??
      spec.scrub ??
      status?.members ??
      this.agent.backings.arrayNamed(metadata.name)
    );
    if (!disk || !isPlain || !this.#remembered.has(metadata.name)) return false;
    const hasItsSize = isTrue(volume, 'Grown') && (status?.sizeBytes ?? 0) >= spec.sizeBytes;
    return isTrue(volume, 'Ready') && hasItsSize && (await this.#recentImages(disk)).includes(fileStem(metadata.name));
  }

  /** So that the image can be told from the others if the cluster is lost. A failure is tried again at the next look. */
  async #remember(volume: DiskVolume): Promise<void> {
    const { metadata, spec } = volume;
    const { namespace, name: snapshot } = spec.snapshot ?? {};
    const origin = {
      claim: spec.claim && keyOf(spec.claim),
      snapshot: snapshot && keyOf({ namespace, name: snapshot }),
      format: this.agent.volumes.recordOf(metadata.name)?.staging?.format ?? spec.format,
    };
    const text = JSON.stringify([metadata.uid, origin]);
    if (this.#remembered.get(metadata.name) === text) return;
    await this.agent.volumes
      .withBacking(identityOf(volume), (backing) => backing.remember(origin))
      .then(
        () => this.#remembered.set(metadata.name, text),
        () => {},
      );
  }

  async #make(volume: DiskVolume): Promise<void> {
    const { source, sizeBytes } = volume.spec;
    // The cache may lack an order, and an image that exists would be taken for this volume's.
    for (const disk of volume.spec.disks.flatMap((name) => this.agent.disks.get(name) ?? []))
      await settleErasures(this.agent, this.view, disk, volume.metadata.name);
    if (source) await this.agent.volumes.copy(source, identityOf(volume), sizeBytes);
    else await this.agent.volumes.create(identityOf(volume), sizeBytes);
  }

  async #grow(volume: DiskVolume): Promise<Findings> {
    const { volumes } = this.agent;
    const measure = (): Promise<number> => volumes.withBacking(identityOf(volume), (backing) => backing.requireSize());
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
    if (sizeBytes !== volume.status?.sizeBytes) this.#spaceChanged(volume);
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
    const objects = await Promise.all(identity.disks.map((name) => this.view.client.get(disks, { name })));
    // With its Disks gone there is no directory to look in, and the finalizer would stick.
    if (isOrdered && objects.some(Boolean)) {
      await this.agent.volumes.erase(identity);
    } else if (!this.agent.volumes.recordOf(identity.name)) {
      await this.agent.volumes.forget(identity.name);
      await this.agent.disks
        .get(identity.disks[0]!)
        ?.engine.forget(identity.name)
        .catch(() => {});
    }
    await removeFinalizer(this.view.client, diskVolumes, volume.metadata, IMAGE_FINALIZER);
    this.#spaceChanged(volume);
    return undefined;
  }
}
