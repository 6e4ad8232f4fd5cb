/** Chooses a disk for each new volume, among the disks of one node. */
import { MAX_VOLUMES_PER_DISK, profileOf } from '../../crds/disk.ts';
import type { Disk } from '../../crds/disk.ts';
import { reservedShare } from '../../crds/schedule.ts';
import { formatBytes } from '../../crds/units.ts';
import type { Admitter } from './admitter.ts';
import type { Candidate } from './candidate.ts';
import { decide } from './decide.ts';
import { withGrant } from './grants.ts';
import { placementRank } from './policy.ts';
import type { DiskSnapshot } from './snapshot.ts';

/** Bounds the search where a pod has many claims and a node many disks. */
const MAX_TRIES = 512;

export interface DiskSpace {
  disk: Disk;
  freeBytes: number;
  volumes: number;
  /** What is wrong with it or its node, as the rest of a sentence that begins with its name. */
  outage?: string;
}

/** A snapshot with what the disk has left for new volumes. */
export type DiskCapacity = DiskSnapshot & DiskSpace;

export interface NewVolume {
  sizeBytes: number;
  /** A copy can be only on the Disk of its source. */
  diskName?: string;
  /** Its reservations, in queue order. */
  candidates: Candidate[];
}

/** The message of one disk's refusal, to be worked out only if it is shown. */
export type LazyRefusal = () => string | Promise<string>;

/** A Disk for each volume, in their order; or else what each disk that was tried said. */
export type Assignment = { disks: Disk[] } | { disks?: undefined; refusals: LazyRefusal[] };

/** Why the disk takes no volume of this size, whatever is reserved for it. */
export function checkSpace({ disk, outage, volumes, freeBytes }: DiskSpace, sizeBytes: number): string | undefined {
  const { name, deletionTimestamp } = disk.metadata;
  if (deletionTimestamp) return `${name} is being deleted`;
  if (disk.spec.cordoned) return `${name} is cordoned`;
  if (outage) return `${name} ${outage}`;
  if (volumes >= MAX_VOLUMES_PER_DISK)
    return `${name} has ${MAX_VOLUMES_PER_DISK} volumes, the most that one disk takes`;
  return freeBytes < sizeBytes ? `${name} has ${formatBytes(freeBytes)} free` : undefined;
}

/** By the class's placement, then by free space. A volume without a reservation goes by free space alone. */
export function bestFirst(capacities: DiskCapacity[], { candidates: [first] }: NewVolume): DiskCapacity[] {
  return capacities
    .map((capacity) => ({ capacity, rank: first ? placementRank(reservedShare(capacity.grants), first.spec) : 0 }))
    .sort((a, b) => a.rank - b.rank || b.capacity.freeBytes - a.capacity.freeBytes)
    .map(({ capacity }) => capacity);
}

/** What is left of the disk with the volume on it. */
async function take(
  admitter: Admitter,
  capacity: DiskCapacity,
  { sizeBytes, candidates }: NewVolume,
): Promise<DiskCapacity | LazyRefusal> {
  const { disk, freeBytes, volumes } = capacity;
  const noSpace = checkSpace(capacity, sizeBytes);
  if (noSpace) return () => noSpace;
  if (candidates.length > 0 && !profileOf(disk)) return () => `${disk.metadata.name} has not been profiled yet`;
  let { grants } = capacity;
  for (const candidate of candidates) {
    const decision = await decide(admitter, { ...capacity, grants }, candidate, []);
    if (!decision.grant)
      return async () => `reservation ${candidate.reservation.metadata.name}: ${(await decision.refusal()).message}`;
    grants = withGrant(grants, decision.grant);
  }
  return { ...capacity, grants, freeBytes: freeBytes - sizeBytes, volumes: volumes + 1 };
}

/** All of the volumes get a disk, or none does. Quotas are the same on every disk, so the caller checks them once. */
export async function assignDisks(
  admitter: Admitter,
  capacities: DiskCapacity[],
  volumes: NewVolume[],
): Promise<Assignment> {
  const refusals: LazyRefusal[] = [];
  let triesLeft = MAX_TRIES;
  const search = async (left: DiskCapacity[], [volume, ...rest]: NewVolume[]): Promise<Disk[] | undefined> => {
    if (!volume) return [];
    const { diskName } = volume;
    const allowed = left.filter(({ disk }) => (diskName ?? disk.metadata.name) === disk.metadata.name);
    for (const capacity of bestFirst(allowed, volume)) {
      if (triesLeft-- <= 0) return undefined;
      const taken = await take(admitter, capacity, volume);
      if (typeof taken === 'function') {
        refusals.push(taken);
        continue;
      }
      const others = await search(left.with(left.indexOf(capacity), taken), rest);
      if (others) return [capacity.disk, ...others];
    }
    return undefined;
  };
  const disks = await search(capacities, volumes);
  return disks ? { disks } : { refusals };
}
