/** Chooses the disks of each new volume, among those of one node. */
import { MAX_VOLUMES_PER_DISK, isCordoned, profileOf } from '../../crds/disk.ts';
import type { Disk } from '../../crds/disk.ts';
import { columnBytes, describeLayout, isWhole, membersOf } from '../../crds/layout.ts';
import type { Layout } from '../../crds/layout.ts';
import { reservedShare } from '../../crds/schedule.ts';
import { formatBytes } from '../../crds/units.ts';
import type { Admitter } from './admitter.ts';
import type { Candidate } from './candidate.ts';
import { withGrant } from './grants.ts';
import { placementRank } from './policy.ts';
import type { DiskSnapshot } from './snapshot.ts';
import { decideOnAll } from './together.ts';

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
  layout?: Layout;
  /** A copy can be only on the Disks of its source. */
  diskNames?: string[];
  /** Its reservations, in queue order. */
  candidates: Candidate[];
}

/** The message of one disk's refusal, to be worked out only if it is shown. */
export type LazyRefusal = () => string | Promise<string>;

/** The names of each volume's Disks, in their order; or else what each disk that was tried said. */
export type Assignment = { disks: string[][] } | { disks?: undefined; refusals: LazyRefusal[] };

/** Why the disk takes no volume of this size, whatever is reserved for it. */
export function checkSpace({ disk, outage, volumes, freeBytes }: DiskSpace, sizeBytes: number): string | undefined {
  const { name, deletionTimestamp } = disk.metadata;
  if (deletionTimestamp) return `${name} is being deleted`;
  if (isCordoned(disk)) return `${name} is ${disk.spec.drain ? 'being drained' : 'cordoned'}`;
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

/** What is left of the disks with the volume on them. */
async function take(
  admitter: Admitter,
  capacities: DiskCapacity[],
  { sizeBytes, layout, candidates }: NewVolume,
): Promise<DiskCapacity[] | LazyRefusal> {
  const imageBytes = columnBytes(sizeBytes, layout);
  for (const capacity of capacities) {
    const noSpace = checkSpace(capacity, imageBytes);
    if (noSpace) return () => noSpace;
    if (candidates.length > 0 && !profileOf(capacity.disk))
      return () => `${nameOf(capacity)} has not been profiled yet`;
  }
  let taken = capacities.map((each) => ({
    ...each,
    freeBytes: each.freeBytes - imageBytes,
    volumes: each.volumes + 1,
  }));
  for (const candidate of candidates) {
    const decision = await decideOnAll(admitter, taken, candidate, []);
    const { grant } = decision;
    if (!grant)
      return async () => `reservation ${candidate.reservation.metadata.name}: ${(await decision.refusal()).message}`;
    taken = taken.map((each) => ({ ...each, grants: withGrant(each.grants, grant) }));
  }
  return taken;
}

function nameOf({ disk }: DiskCapacity): string {
  return disk.metadata.name;
}

function* combinations<T>(items: T[], count: number): Generator<T[], void> {
  if (count === 0) return void (yield []);
  for (let first = 0; first + count <= items.length; first++)
    for (const rest of combinations(items.slice(first + 1), count - 1)) yield [items[first]!, ...rest];
}

/** The sets of disks to try, best first. */
async function* choicesFor(
  admitter: Admitter,
  capacities: DiskCapacity[],
  volume: NewVolume,
  refusals: LazyRefusal[],
): AsyncGenerator<DiskCapacity[], void> {
  const { layout, diskNames } = volume;
  if (diskNames) {
    // A mirror that has lost a disk can still be copied.
    const isUsable = (name: string): boolean => capacities.some((each) => nameOf(each) === name && !each.outage);
    const named = capacities.filter((each) => diskNames.includes(nameOf(each)));
    if (isWhole(diskNames, isUsable, layout)) yield named.filter(({ outage }) => !outage);
    else if (named.some(({ outage }) => outage)) yield named;
    return;
  }
  const count = membersOf(layout);
  const open: DiskCapacity[] = [];
  for (const capacity of bestFirst(capacities, volume)) {
    const alone = count > 1 ? await take(admitter, [capacity], volume) : undefined;
    if (typeof alone === 'function') refusals.push(alone);
    else open.push(capacity);
  }
  if (count === 1) return yield* combinations(open, 1);
  const byNode = [...new Set(open.map(({ disk }) => disk.spec.nodeName))].map((node) =>
    open.filter(({ disk }) => disk.spec.nodeName === node),
  );
  const most = Math.max(0, ...byNode.map(({ length }) => length));
  if (most < count && capacities.length > 0)
    refusals.unshift(() => `${describeLayout(layout)} need ${count} Disks of one node, and ${most} could take a share`);
  for (const ofNode of byNode) yield* combinations(ofNode, count);
}

/** All of the volumes get their disks, or none does. Quotas are the same on every disk, so the caller checks them once. */
export async function assignDisks(
  admitter: Admitter,
  capacities: DiskCapacity[],
  volumes: NewVolume[],
): Promise<Assignment> {
  const refusals: LazyRefusal[] = [];
  let triesLeft = MAX_TRIES;
  const search = async (left: DiskCapacity[], [volume, ...rest]: NewVolume[]): Promise<string[][] | undefined> => {
    if (!volume) return [];
    for await (const chosen of choicesFor(admitter, left, volume, refusals)) {
      if (triesLeft-- <= 0) return undefined;
      const taken = await take(admitter, chosen, volume);
      if (typeof taken === 'function') {
        refusals.push(taken);
        continue;
      }
      const others = await search(
        left.map((each) => taken[chosen.indexOf(each)] ?? each),
        rest,
      );
      if (others) return [volume.diskNames ?? chosen.map(nameOf), ...others];
    }
    return undefined;
  };
  const disks = await search(capacities, volumes);
  return disks ? { disks } : { refusals };
}
