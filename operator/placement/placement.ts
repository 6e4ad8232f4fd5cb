import { setImmediate as nextTurn } from 'node:timers/promises';
import type { Disk } from '../../crds/disk.ts';
import { columnBytes, describeDisks, membersOf } from '../../crds/layout.ts';
import { keyOf } from '../../lib/kube/kind.ts';
import type { ObjectRef } from '../../lib/kube/kind.ts';
import type { Admitter } from '../admission/admitter.ts';
import { assignDisks, bestFirst, checkSpace } from '../admission/assign.ts';
import type { DiskCapacity, LazyRefusal } from '../admission/assign.ts';
import type { Candidate } from '../admission/candidate.ts';
import { checkCandidate } from '../admission/decide.ts';
import { checkDisk } from '../admission/policy.ts';
import { claimOf } from '../cluster/binding.ts';
import type { ClusterCache } from '../cluster/cache.ts';
import { HOLD_MS, queueOf } from '../cluster/holds.ts';
import type { Hold } from '../cluster/holds.ts';
import type { Pod } from '../cluster/pods.ts';
import type { QuotaLedger } from '../schedules/quota-ledger.ts';
import { Capacity } from './capacity.ts';
import { newClaimsOf } from './new-claims.ts';
import type { NewClaim } from './new-claims.ts';
import { appealOf, nodesFor } from './node-filter.ts';

const MAX_DISKS_EXPLAINED = 3;
/** By then a hold has been written to its pod, and is in the cache. */
const UNSEEN_HOLD_MS = 5000;

/** The Disks of each claim, in their order. */
export interface Fit {
  nodeName: string;
  disks: string[][];
}

export type Search = { fits: Fit[]; refusal?: undefined } | { fits?: undefined; refusal: string };

/** Finds nodes on which all of a pod's new claims have both space and bandwidth. */
export class Placement {
  readonly capacity: Capacity;
  /** The places in Disks' queues that the gate's present pass has given. Those of earlier passes are on the pods. */
  readonly queued = new Map<string, Candidate[]>();
  #last: Promise<unknown> = Promise.resolve();

  constructor(
    private readonly cache: ClusterCache,
    private readonly admitter: Admitter,
    private readonly quotas: QuotaLedger,
  ) {
    this.capacity = new Capacity(cache, admitter, quotas);
  }

  /** Runs one piece of work at a time, so that what a search finds is assumed before another search counts it. */
  exclusively<Result>(work: () => Promise<Result>): Promise<Result> {
    const result = this.#last.then(work);
    this.#last = result.catch(() => {});
    return result;
  }

  /** Those of the nodes that have Disks, the most promising first. */
  async ranked(claims: NewClaim[], nodeNames: string[], nowMs: number): Promise<string[]> {
    const all: DiskCapacity[] = [];
    for (const name of nodeNames) all.push(...(await this.#capacitiesOf(name, claims, nowMs)));
    const lead = leadOf(claims);
    const [first] = lead.candidates;
    const isOpen = (capacity: DiskCapacity): boolean =>
      !checkSpace(capacity, columnBytes(lead.sizeBytes, lead.layout)) &&
      !(first?.request && checkDisk(capacity.disk, [], first.request, first.spec));
    const ordered = [...bestFirst(all.filter(isOpen), lead), ...all];
    return [...new Set(ordered.map(({ disk }) => disk.spec.nodeName))];
  }

  /** Those that the pod may run on, by its own preferences first. */
  async rankedFor(pod: Pod, claims: NewClaim[], nowMs: number): Promise<string[]> {
    const names = nodesFor(this.cache, pod).map(({ metadata }) => metadata.name);
    return (await this.ranked(claims, names, nowMs)).sort(this.byAppealTo(pod));
  }

  byAppealTo(pod: Pod): (a: string, b: string) => number {
    const appeal = (name: string): number => {
      const node = this.cache.nodes.get(name);
      return node ? appealOf(pod, node) : 0;
    };
    return (a, b) => appeal(b) - appeal(a);
  }

  /** Keeps the room for a moment, in which the caller writes the result to the pod. */
  hold(claims: NewClaim[], { disks }: Fit, nowMs: number): Hold {
    claims.forEach((each, index) => this.capacity.assume(each, disks[index]!, false, UNSEEN_HOLD_MS));
    const byClaim = claims.map(({ claim }, index) => [claim!.name, disks[index]!.join()] as const);
    return { disks: Object.fromEntries(byClaim), untilMs: nowMs + HOLD_MS };
  }

  /** Tries the nodes in the order given until `most` fit, and gives those best first. */
  async search(claims: NewClaim[], nodeNames: string[], most: number, nowMs: number): Promise<Search> {
    const refusal = this.#checkCandidates(claims, nowMs);
    if (refusal) return { refusal };
    const lead = leadOf(claims);
    const fits = new Map<DiskCapacity, Fit>();
    const refusals: LazyRefusal[] = [];
    for (const nodeName of nodeNames) {
      const capacities = await this.#capacitiesOf(nodeName, claims, nowMs);
      const assignment = await assignDisks(this.admitter, capacities, claims);
      const { disks } = assignment;
      if (disks)
        fits.set(
          capacities.find(({ disk }) => disks[claims.indexOf(lead)]!.includes(disk.metadata.name))!,
          { nodeName, disks },
        );
      else refusals.push(...assignment.refusals.slice(0, MAX_DISKS_EXPLAINED - refusals.length));
      if (fits.size >= most) break;
    }
    if (fits.size > 0) return { fits: bestFirst([...fits.keys()], lead).map((capacity) => fits.get(capacity)!) };
    const source = claims.find(({ diskNames }) => diskNames)?.diskNames;
    if (source && refusals.length === 0)
      return {
        refusal: `a copy must be on ${source.length > 1 ? `${describeDisks(source)}, as its source is` : `${source[0]}, the Disk of its source`}`,
      };
    const messages = await Promise.all(refusals.map(async (messageOf) => messageOf()));
    return { refusal: [...new Set(messages)].join('; ') };
  }

  /**
   * Queues a gated pod at one Disk that could carry it if nothing were reserved there, so that smaller pods cannot
   * pass it everywhere for good. Resolves to that Disk's name, or an array's names as a hold has them.
   */
  async enqueue(claims: NewClaim[], nodeNames: string[], nowMs: number): Promise<string | undefined> {
    const lead = leadOf(claims);
    if (lead.candidates.length === 0) return undefined;
    const first = { ...lead, candidates: lead.candidates.slice(0, 1) };
    // By name, so that it is the same Disk in every pass.
    for (const disks of nodeNames.toSorted().map((name) => this.cache.disksByNode.get(name))) {
      const empty = disks
        .filter(({ metadata }) => !this.queued.has(metadata.name))
        .map((disk) => ({ ...this.capacity.spaceOf(disk), grants: [], candidates: [], nowMs }));
      for (const among of membersOf(first.layout) > 1 ? [empty] : empty.map((each) => [each])) {
        const chosen = (await assignDisks(this.admitter, among, [first])).disks?.[0];
        for (const name of chosen ?? []) this.queued.set(name, lead.candidates);
        if (chosen) return chosen.join();
      }
    }
    return undefined;
  }

  /** The reservations of other gated pods, which have no volume on the Disk but stand in its queue. */
  #queueAt({ metadata: { name } }: Disk, placing: NewClaim[], nowMs: number): Candidate[] {
    const written = this.cache.podsByDisk
      .get(name)
      .filter((pod) => queueOf(pod)?.split(',').includes(name))
      .flatMap((pod) => newClaimsOf(this.cache, pod, nowMs).find(({ candidates }) => candidates.length > 0) ?? [])
      .flatMap(({ candidates }) => candidates);
    return (this.queued.get(name) ?? written).filter(
      ({ volume }) => !placing.some(({ volumeName }) => volumeName === volume),
    );
  }

  async #capacitiesOf(nodeName: string, claims: NewClaim[], nowMs: number): Promise<DiskCapacity[]> {
    // Answers that the admitter remembers come without a turn of the event loop.
    await nextTurn();
    const withQueued = async (disk: Disk): Promise<DiskCapacity> => {
      const capacity = await this.capacity.of(disk, claims, nowMs);
      return { ...capacity, candidates: [...capacity.candidates, ...this.#queueAt(disk, claims, nowMs)] };
    };
    return Promise.all(this.cache.disksByNode.get(nodeName).map(withQueued));
  }

  /** Why no node would do. */
  #checkCandidates(claims: NewClaim[], nowMs: number): string | undefined {
    const earlier = new Set<string>();
    for (const candidate of claims.flatMap(({ candidates }) => candidates)) {
      const { metadata } = candidate.reservation;
      const usage = this.quotas.usage(
        candidate,
        nowMs,
        (other) => earlier.has(keyOf(other.metadata)) || this.#isComing(claims, claimOf(other)),
      );
      const refusal = checkCandidate(candidate, usage);
      if (refusal) return `reservation ${metadata.name}: ${refusal.message}`;
      earlier.add(keyOf(metadata));
    }
    return undefined;
  }

  #isComing(placing: NewClaim[], ref: ObjectRef): boolean {
    return this.capacity.isComing(ref) && !placing.some(({ claim }) => claim && keyOf(claim) === keyOf(ref));
  }
}

/** The claim by which nodes are ranked. */
function leadOf(claims: NewClaim[]): NewClaim {
  return claims.find(({ candidates }) => candidates.length > 0) ?? claims[0]!;
}
