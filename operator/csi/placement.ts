import { MAX_VOLUMES_PER_DISK, profileOf } from '../../crds/disk.ts';
import type { Disk } from '../../crds/disk.ts';
import { formatBytes } from '../../crds/units.ts';
import { RpcError } from '../../lib/csi/rpc-error.ts';
import { conditionOf, isTrue } from '../../lib/kube/conditions.ts';
import { keyOf } from '../../lib/kube/kind.ts';
import type { Context } from '../context.ts';
import { FUTURE_VOLUME, grantsOn } from '../reservations/standing.ts';
import { wishOf } from '../reservations/wishes.ts';
import type { VolumeRequest } from './volume-request.ts';

const MAX_DISKS_EXPLAINED = 3;

/** Chooses Disks for new volumes. It goes by the cache; the agent has the last word on space. */
export class Placement {
  /** Volumes that have been given a Disk and may not be in the cache yet. */
  readonly #promised = new Map<string, { diskName: string; sizeBytes: number }>();

  constructor(private readonly context: Context) {}

  /** With no names, those of all nodes. */
  disksOf(nodeNames: string[] | undefined): Disk[] {
    const { cache } = this.context;
    return nodeNames?.flatMap((name) => cache.disksByNode.get(name)) ?? cache.disks.list();
  }

  /** The size of the largest volume that the Disk would take. */
  availableBytes(disk: Disk): number {
    if (this.#whyClosed(disk)) return 0;
    const { cache } = this.context;
    const { name } = disk.metadata;
    const unallocated = cache.volumesByDisk.get(name).filter((volume) => !isTrue(volume, 'Ready'));
    const unseen = [...this.#promised].filter(
      ([volume, { diskName }]) => diskName === name && !cache.volumes.get(volume),
    );
    const coming = [...unallocated.map(({ spec }) => spec), ...unseen.map(([, promise]) => promise)];
    return Math.max(
      0,
      coming.reduce((free, { sizeBytes }) => free - sizeBytes, disk.status?.freeBytes ?? 0),
    );
  }

  /** Prefers a Disk on which the claim's reservations fit, then the order of nodes, then free space. Call `forget` after. */
  async choose(request: VolumeRequest): Promise<Disk> {
    const { name, sizeBytes, nodeNames } = request;
    const hasSpace = (disk: Disk): boolean => this.availableBytes(disk) >= sizeBytes;
    const nodeRank = (disk: Disk): number => nodeNames?.indexOf(disk.spec.nodeName) ?? 0;
    const candidates = this.disksOf(nodeNames);
    const fitting = new Set<Disk>();
    for (const disk of candidates.filter(hasSpace)) {
      if (await this.#reservationsFit(request, disk)) fitting.add(disk);
    }
    // Other calls have run meanwhile, so the space is counted again, and promised before anything else can.
    const [best] = candidates
      .filter(hasSpace)
      .sort(
        (a, b) =>
          Number(fitting.has(b)) - Number(fitting.has(a)) ||
          nodeRank(a) - nodeRank(b) ||
          this.availableBytes(b) - this.availableBytes(a),
      );
    if (!best) throw new RpcError('RESOURCE_EXHAUSTED', this.#explain(request, candidates));
    this.#promised.set(name, { diskName: best.metadata.name, sizeBytes });
    return best;
  }

  forget(volumeName: string): void {
    this.#promised.delete(volumeName);
  }

  #whyClosed(disk: Disk): string | undefined {
    const { cache } = this.context;
    if (disk.metadata.deletionTimestamp) return 'is being deleted';
    if (cache.nodeHealth(disk.spec.nodeName) !== 'Ready') return 'is on a node that is gone or not ready';
    if (!isTrue(disk, 'Ready'))
      return `is not ready (${conditionOf(disk, 'Ready')?.reason ?? 'its agent has not reported'})`;
    const isFull = cache.volumesByDisk.get(disk.metadata.name).length >= MAX_VOLUMES_PER_DISK;
    return isFull ? `has ${MAX_VOLUMES_PER_DISK} volumes, the most that one disk takes` : undefined;
  }

  async #reservationsFit({ claim }: VolumeRequest, disk: Disk): Promise<boolean> {
    const { cache, judge } = this.context;
    let grants = grantsOn(disk);
    for (const reservation of claim ? cache.reservationsByClaim.get(keyOf(claim)) : []) {
      const { grant } = wishOf(reservation, cache.classes.get(reservation.spec.className), FUTURE_VOLUME);
      if (!grant) continue;
      if (!profileOf(disk) || !(await judge.fits(disk, grants, grant))) return false;
      grants = [...grants, grant];
    }
    return true;
  }

  #explain({ sizeBytes, nodeNames }: VolumeRequest, candidates: Disk[]): string {
    const where = nodeNames?.length === 1 ? `node ${nodeNames[0]}` : 'the cluster';
    if (candidates.length === 0) return `${where} has no Disk for the volume`;
    const reasons = candidates
      .slice(0, MAX_DISKS_EXPLAINED)
      .map(
        (disk) =>
          `${disk.metadata.name} ${this.#whyClosed(disk) ?? `has ${formatBytes(this.availableBytes(disk))} free`}`,
      );
    return `no Disk of ${where} can take ${formatBytes(sizeBytes)}: ${reasons.join('; ')}`;
  }
}
