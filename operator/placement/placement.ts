import { setImmediate as nextTurn } from 'node:timers/promises';
import { MAX_VOLUMES_PER_DISK, profileOf } from '../../crds/disk.ts';
import type { Disk } from '../../crds/disk.ts';
import { reservedShare } from '../../crds/schedule.ts';
import { formatBytes } from '../../crds/units.ts';
import { keyOf } from '../../lib/kube/kind.ts';
import type { ObjectRef } from '../../lib/kube/kind.ts';
import { checkDisk, placementRank } from '../admission/policy.ts';
import { claimOf } from '../cluster/binding.ts';
import type { ClusterCache } from '../cluster/cache.ts';
import type { Applicant } from '../reservations/wishes.ts';
import type { Judge } from '../schedules/judge.ts';
import { checkLine } from '../schedules/line.ts';
import type { QuotaLedger } from '../schedules/quota-ledger.ts';
import type { NewClaim } from './new-claims.ts';
import { Rooms } from './rooms.ts';
import type { Room } from './rooms.ts';

/** Bounds the search where a pod has many claims and a node many disks. */
const MAX_TRIES_PER_NODE = 512;
const MAX_DISKS_EXPLAINED = 3;

/** Asked only if it is to be shown, because working out what would fit is slow. */
type Why = () => string | Promise<string>;

/** A Disk for each claim, in their order. */
export interface Fit {
  nodeName: string;
  disks: Disk[];
}

export type Search = { fits: Fit[]; why?: undefined } | { fits?: undefined; why: string };

/** Finds nodes on which all of a pod's new claims have both space and bandwidth. */
export class Placement {
  readonly rooms: Rooms;
  /** For a Disk, reservations of a waiting pod, which later pods may pass only as `checkLine` allows. */
  readonly waiters = new Map<string, Applicant[]>();
  #last: Promise<unknown> = Promise.resolve();

  constructor(
    private readonly cache: ClusterCache,
    private readonly judge: Judge,
    private readonly quotas: QuotaLedger,
  ) {
    this.rooms = new Rooms(cache, judge);
  }

  /** Runs one piece of work at a time, so that room which a search finds is held before another search counts it. */
  exclusively<Result>(work: () => Promise<Result>): Promise<Result> {
    const result = this.#last.then(work);
    this.#last = result.catch(() => {});
    return result;
  }

  /** Those of the nodes that have Disks, the most promising first. */
  async ranked(claims: NewClaim[], nodeNames: string[]): Promise<string[]> {
    const rooms: Room[] = [];
    for (const name of nodeNames) rooms.push(...(await this.#roomsOf(name, claims)));
    const lead = leadOf(claims);
    const { wanted, spec } = lead.applicants[0] ?? {};
    const isOpen = ({ disk, freeBytes }: Room): boolean =>
      freeBytes >= lead.sizeBytes && !this.rooms.whyClosed(disk) && !(wanted && checkDisk(disk, [], wanted, spec!));
    const ordered = [...bestFirst(rooms.filter(isOpen), lead), ...rooms];
    return [...new Set(ordered.map(({ disk }) => disk.spec.nodeName))];
  }

  /** Tries the nodes in the order given until `most` fit, and gives those best first. */
  async search(claims: NewClaim[], nodeNames: string[], most: number): Promise<Search> {
    const barrier = this.#barrier(claims);
    if (barrier) return { why: barrier };
    const lead = leadOf(claims);
    const fits = new Map<Room, Fit>();
    const whys: Why[] = [];
    for (const nodeName of nodeNames) {
      const rooms = await this.#roomsOf(nodeName, claims);
      const disks = await this.#assign(claims, rooms, whys, { tries: MAX_TRIES_PER_NODE });
      if (disks)
        fits.set(
          rooms.find(({ disk }) => disk === disks[claims.indexOf(lead)])!,
          { nodeName, disks },
        );
      if (fits.size >= most) break;
    }
    if (fits.size > 0) return { fits: bestFirst([...fits.keys()], lead).map((room) => fits.get(room)!) };
    const reasons = await Promise.all(whys.map(async (why) => why()));
    return { why: [...new Set(reasons)].join('; ') };
  }

  async #roomsOf(nodeName: string, claims: NewClaim[]): Promise<Room[]> {
    // Answers that the judge remembers come without a turn of the event loop.
    await nextTurn();
    return Promise.all(this.cache.disksByNode.get(nodeName).map((disk) => this.rooms.roomOn(disk, claims)));
  }

  /** Why no node would do. */
  #barrier(claims: NewClaim[]): string | undefined {
    const earlier = new Set<string>();
    for (const applicant of claims.flatMap(({ applicants }) => applicants)) {
      const { reservation } = applicant;
      const refusal =
        applicant.obstacle ??
        this.quotas.refusal(
          applicant,
          (other) => earlier.has(keyOf(other.metadata)) || this.#isComing(claims, claimOf(other)),
        );
      if (refusal) return `reservation ${reservation.metadata.name}: ${refusal.message}`;
      earlier.add(keyOf(reservation.metadata));
    }
    return undefined;
  }

  #isComing(placing: NewClaim[], ref: ObjectRef): boolean {
    return this.rooms.isComing(ref) && !placing.some(({ claim }) => claim && keyOf(claim) === keyOf(ref));
  }

  async #assign(
    [claim, ...rest]: NewClaim[],
    rooms: Room[],
    whys: Why[],
    left: { tries: number },
  ): Promise<Disk[] | undefined> {
    if (!claim) return [];
    const { diskName } = claim;
    const allowed = rooms.filter(({ disk }) => (diskName ?? disk.metadata.name) === disk.metadata.name);
    if (diskName && allowed.length === 0 && whys.length === 0) {
      whys.push(() => `a copy must be on ${diskName}, the Disk of its source`);
    }
    for (const room of bestFirst(allowed, claim)) {
      if (left.tries-- <= 0) return undefined;
      const taken = await this.#take(room, claim);
      if (typeof taken === 'function') {
        if (whys.length < MAX_DISKS_EXPLAINED) whys.push(taken);
        continue;
      }
      const others = await this.#assign(rest, rooms.with(rooms.indexOf(room), taken), whys, left);
      if (others) return [room.disk, ...others];
    }
    return undefined;
  }

  /** What is left of the room with the claim in it. */
  async #take(room: Room, { sizeBytes, applicants }: NewClaim): Promise<Room | Why> {
    const { judge } = this;
    const { disk, freeBytes, volumes } = room;
    const { name } = disk.metadata;
    const closed = this.rooms.whyClosed(disk);
    if (closed) return () => `${name} ${closed}`;
    if (volumes >= MAX_VOLUMES_PER_DISK)
      return () => `${name} has ${MAX_VOLUMES_PER_DISK} volumes, the most that one disk takes`;
    if (freeBytes < sizeBytes) return () => `${name} has ${formatBytes(freeBytes)} free`;
    if (applicants.length > 0 && !profileOf(disk)) return () => `${name} has not been profiled yet`;

    let { grants } = room;
    const line = [...room.applicants, ...(this.waiters.get(name) ?? [])];
    for (const applicant of applicants) {
      const [wanted, beside] = [applicant.wanted!, grants];
      const barrier = checkDisk(disk, beside, wanted, applicant.spec!);
      const offered = barrier ? undefined : await judge.offer(disk, beside, wanted);
      const refusal = offered ? await checkLine(judge, disk, beside, line, applicant, offered) : barrier;
      if (!offered || refusal) {
        return async () =>
          `reservation ${wanted.name}: ${(refusal ?? (await judge.refusal(disk, beside, wanted)))?.message ?? 'no room'}`;
      }
      grants = [...beside, offered];
    }
    return { ...room, grants, freeBytes: freeBytes - sizeBytes, volumes: volumes + 1 };
  }
}

/** The claim by which nodes are ranked. */
function leadOf(claims: NewClaim[]): NewClaim {
  return claims.find(({ applicants }) => applicants.length > 0) ?? claims[0]!;
}

/** By the class's placement, then by free space. A claim without a reservation goes by free space alone. */
function bestFirst(rooms: Room[], { applicants: [first] }: NewClaim): Room[] {
  return rooms
    .map((room) => ({ room, rank: first ? placementRank(reservedShare(room.grants), first.spec) : 0 }))
    .sort((a, b) => a.rank - b.rank || b.room.freeBytes - a.room.freeBytes)
    .map(({ room }) => room);
}
