/** Admission with no cluster, for `plan`, `run`, `simulate` and `demo`. It builds snapshots, and decides nothing itself. */
import { MAX_VOLUMES_PER_DISK } from '../../crds/disk.ts';
import type { Disk } from '../../crds/disk.ts';
import { columnBytes, describeDisks, isWhole, membersOf } from '../../crds/layout.ts';
import type { Layout } from '../../crds/layout.ts';
import type { ClassSpec } from '../../crds/qos-class.ts';
import type { Grant, Schedule } from '../../crds/schedule.ts';
import type { StreamReservation } from '../../crds/stream-reservation.ts';
import { rebalance } from '../../operator/admission/admit.ts';
import { LocalAdmitter } from '../../operator/admission/admitter.ts';
import { assignDisks, bestFirst } from '../../operator/admission/assign.ts';
import type { DiskCapacity, LazyRefusal, NewVolume } from '../../operator/admission/assign.ts';
import { candidateOf } from '../../operator/admission/candidate.ts';
import type { Candidate } from '../../operator/admission/candidate.ts';
import { checkCandidate, refusalEverywhere } from '../../operator/admission/decide.ts';
import type { DiskModel } from '../../operator/admission/disk-model.ts';
import { grantOf, withGrant } from '../../operator/admission/grants.ts';
import { chooseTarget } from '../../operator/admission/move.ts';
import { admissionOrder } from '../../operator/admission/queue.ts';
import type { Refusal } from '../../operator/admission/refusal.ts';
import { describeRates, describeResolved, requestedGrant } from '../../operator/admission/request.ts';
import type { VolumeKind } from '../../operator/admission/request.ts';
import { decideOnAll } from '../../operator/admission/together.ts';

const NO_DISK: Refusal = { reason: 'NoDisk', message: 'no disk can take its claim' };

/** A Disk, which must have a profile, and what it has at the start. By default it is empty and never runs out of space. */
export interface DiskAtStart extends Partial<Pick<DiskCapacity, 'grants' | 'freeBytes' | 'volumes' | 'outage'>> {
  disk: Disk;
}

export interface PlannedDisk extends DiskCapacity {
  model: DiskModel;
}

export interface PlanInput extends VolumeKind {
  reservation: StreamReservation;
  spec: ClassSpec;
  volume: string;
  /** The disks that the volume is on. Absent: those that have a grant for it, or else it is new. */
  diskNames?: string[];
  /** Of the volume, if it is new and space counts. */
  sizeBytes?: number;
  /** Why its claim gets no volume, wherever there is room. */
  refusal?: Refusal;
}

/** Volumes that must be on one node, because one pod uses them. */
export interface VolumeGroup {
  volumes: Pick<PlanInput, 'volume' | 'sizeBytes' | 'layout' | 'diskNames'>[];
  nodeName?: string;
}

export interface PlanResult {
  reservation: StreamReservation;
  /** What was asked for; `Planner.grantOf` has the budgets. */
  request: Grant;
  admitted: boolean;
  /** Where it was admitted. */
  disks?: string[];
  reason: string;
  message: string;
}

export type Placed = { disks: string[] } | { disks?: undefined; refusal: string };

interface MoveOptions {
  imageBytes: number;
  to?: string;
  classOf: (name: string) => ClassSpec | undefined;
}

async function explained(refusals: LazyRefusal[]): Promise<string> {
  return [...new Set(await Promise.all(refusals.map(async (messageOf) => messageOf())))].join('; ');
}

/** A refusal is final here, so a snapshot's queue is empty and no room is kept for one that was refused. */
export class Planner {
  readonly disks: readonly PlannedDisk[];
  readonly #admitter = new LocalAdmitter();
  /** By volume. */
  readonly #homes = new Map<string, string[]>();
  readonly #groups = new Map<string, VolumeGroup>();
  /** Those that have not had their turn, in order. */
  readonly #waiting = new Map<string, Candidate[]>();

  constructor(
    disks: DiskAtStart[],
    readonly nowMs: number,
    groups: VolumeGroup[] = [],
  ) {
    this.disks = disks.map(({ disk, grants = [], freeBytes = Number.MAX_SAFE_INTEGER, volumes = 0, outage }) => {
      const model = this.#admitter.modelOf(disk);
      const planned = {
        disk,
        model,
        grants: rebalance(model, grants),
        freeBytes,
        volumes,
        outage,
        candidates: [],
        nowMs,
      };
      for (const volume of new Set(grants.map((grant) => grant.volume)))
        this.#homes.set(volume, [...(this.#homes.get(volume) ?? []), model.name]);
      return planned;
    });
    for (const given of groups) {
      const diskName = given.volumes.find((each) => each.diskNames)?.diskNames?.[0];
      const group = { ...given, nodeName: given.nodeName ?? this.#diskNamed(diskName)?.disk.spec.nodeName };
      for (const { volume } of group.volumes) this.#groups.set(volume, group);
    }
  }

  /** Decides in the operator's order, as if all had been created just now in the order given. The results are in that order. */
  async admit(inputs: PlanInput[]): Promise<PlanResult[]> {
    const order = admissionOrder(this.#grants(), this.nowMs);
    const queue = inputs
      .map((input, index) => ({ input, index, candidate: this.#candidateOf(input, index) }))
      .sort((a, b) => order(a.candidate, b.candidate));
    const results = new Array<PlanResult>(inputs.length);
    for (const { input, candidate } of queue)
      (this.#waiting.get(input.volume) ?? this.#waiting.set(input.volume, []).get(input.volume)!).push(candidate);
    for (const { input, index, candidate } of queue) {
      const { reservation, spec, volume } = input;
      const siblings = this.#waiting.get(volume)!;
      siblings.shift();
      const request = candidate.request ?? requestedGrant(reservation, spec, volume, input);
      results[index] = { reservation, request, ...(await this.#admitOne(input, candidate, siblings)) };
    }
    return results;
  }

  /** The disks of a new volume: where its reservation put it, or else where most space is free. Failing both, why not. */
  async place(volume: string, sizeBytes: number, layout?: Layout): Promise<Placed> {
    const disks = this.#homes.get(volume);
    return disks ? { disks } : this.#settle(volume, { sizeBytes, layout, candidates: [] });
  }

  /** For a volume that exists. */
  locate(volume: string, diskNames: string[]): void {
    this.#homes.set(volume, diskNames);
  }

  /** Why no disks could take a new volume, whatever is reserved for it. Undefined if some could. */
  async lackOfSpace(volume: string, sizeBytes: number, layout?: Layout): Promise<string | undefined> {
    if (this.#homes.has(volume)) return undefined;
    const found = await assignDisks(this.#admitter, this.#openTo(volume), [{ sizeBytes, layout, candidates: [] }]);
    return found.disks ? undefined : explained(found.refusals);
  }

  /** Gives another disk the volume's grants, and the space of an image. `release` takes them from the one it leaves. */
  async admitMove(
    volume: string,
    { imageBytes, to, classOf }: MoveOptions,
  ): Promise<{ disk: string } | { disk?: undefined; refusal: string }> {
    const home = this.#homes.get(volume) ?? [];
    const open = this.disks.filter(({ model }) => !home.includes(model.name) && (to ?? model.name) === model.name);
    if (to !== undefined && open.length === 0) return { refusal: `there is no Disk ${to}` };
    const own = new Map(this.#grants().flatMap((grant) => (grant.volume === volume ? [[grant.uid, grant]] : [])));
    const grants = [...own.values()].map((grant) => ({ grant, spec: classOf(grant.className) }));
    const target = await chooseTarget(this.#admitter, open, { imageBytes, grants });
    if (!target.capacity) return target;
    const planned = this.#diskNamed(target.capacity.disk.metadata.name)!;
    planned.grants = rebalance(planned.model, target.grants);
    this.#occupy(planned, imageBytes, 1);
    this.#homes.set(volume, [...home, planned.model.name]);
    return { disk: planned.model.name };
  }

  release(volume: string, diskName: string, imageBytes: number): void {
    this.#homes.set(volume, this.#homes.get(volume)?.filter((name) => name !== diskName) ?? []);
    const planned = this.#diskNamed(diskName);
    if (!planned) return;
    planned.grants = rebalance(
      planned.model,
      planned.grants.filter((grant) => grant.volume !== volume),
    );
    this.#occupy(planned, imageBytes, -1);
  }

  /** With its budgets as they stand now. A change that was refused leaves an earlier grant, which is not returned. */
  grantOf({ admitted, request }: PlanResult): Grant | undefined {
    return admitted ? grantOf(this.#grants(), request.uid) : undefined;
  }

  /** For a disk whose service times are `slowdown` times its profile's. */
  scheduleOf(name: string, slowdown = 1): Schedule {
    const planned = this.#diskNamed(name);
    if (!planned) throw new Error(`there is no disk ${name}`);
    const { disk, grants } = planned;
    const slower = { ...disk, status: { ...disk.status, slowdownPercent: Math.round(slowdown * 100) } };
    const model = slowdown === 1 ? planned.model : this.#admitter.modelOf(slower);
    return { generation: 1, blockingMicroseconds: model.blockingMicroseconds, grants: rebalance(model, grants) };
  }

  #diskNamed(name: string | undefined): PlannedDisk | undefined {
    return this.disks.find(({ model }) => model.name === name);
  }

  #openTo(volume: string, nodeName = this.#groups.get(volume)?.nodeName): PlannedDisk[] {
    return this.disks.filter(({ disk }) => nodeName === undefined || disk.spec.nodeName === nodeName);
  }

  #grants(): Grant[] {
    return this.disks.flatMap(({ grants }) => grants);
  }

  /** A manifest that was exported from a cluster has a status and an age, which say nothing about this plan. */
  #candidateOf({ reservation, spec, volume, format, layout }: PlanInput, index: number): Candidate {
    const candidate = candidateOf({ ...reservation, status: undefined }, spec, volume, this.nowMs, { format, layout });
    const isChange = grantOf(this.#grants(), candidate.request?.uid) !== undefined;
    return { ...candidate, isChange, createdAtMs: this.nowMs + index, waitingSinceMs: this.nowMs };
  }

  /** The best node that has room for the whole group, if any has. */
  async #nodeFor({ volumes }: VolumeGroup, first: string, wanted: NewVolume): Promise<string | undefined> {
    const nodeNames = new Set(bestFirst([...this.disks], wanted).map(({ disk }) => disk.spec.nodeName));
    if (nodeNames.size === 1 || volumes.length > MAX_VOLUMES_PER_DISK) return undefined;
    const others = volumes
      .filter(({ volume }) => volume !== first)
      .map(({ volume, sizeBytes = 0, layout }) => ({
        sizeBytes,
        layout,
        candidates: this.#waiting.get(volume)?.slice(0, 2) ?? [],
      }));
    for (const name of nodeNames)
      if ((await assignDisks(this.#admitter, this.#openTo(first, name), [wanted, ...others])).disks) return name;
    return undefined;
  }

  #occupy(planned: PlannedDisk, imageBytes: number, images: 1 | -1): void {
    planned.freeBytes -= images * imageBytes;
    planned.volumes += images;
  }

  async #settle(volume: string, wanted: NewVolume): Promise<Placed> {
    const group = this.#groups.get(volume);
    const nodeName = group && (group.nodeName ?? (await this.#nodeFor(group, volume, wanted)));
    const found = await assignDisks(this.#admitter, this.#openTo(volume, nodeName), [wanted]);
    // Finding what would fit is slow, and a plain volume's refusal is worked out by itself.
    if (!found.disks)
      return {
        refusal: wanted.layout || wanted.candidates.length === 0 ? await explained(found.refusals.slice(0, 4)) : '',
      };
    const disks = found.disks[0]!;
    for (const name of disks) this.#occupy(this.#diskNamed(name)!, columnBytes(wanted.sizeBytes, wanted.layout), 1);
    if (group) group.nodeName = this.#diskNamed(disks[0])!.disk.spec.nodeName;
    this.#homes.set(volume, disks);
    return { disks };
  }

  /** A new volume goes where all of its reservations fit, or failing that where this one does. */
  async #homeFor({ volume, diskNames, sizeBytes = 0, layout }: PlanInput, candidates: Candidate[]): Promise<Placed> {
    const disks = diskNames ?? this.#homes.get(volume);
    if (disks) return { disks };
    const forAll = candidates.length > 1 && (await this.#settle(volume, { sizeBytes, layout, candidates }));
    return forAll && forAll.disks
      ? forAll
      : this.#settle(volume, { sizeBytes, layout, candidates: candidates.slice(0, 1) });
  }

  async #admitOne(
    input: PlanInput,
    candidate: Candidate,
    siblings: Candidate[],
  ): Promise<Omit<PlanResult, 'reservation' | 'request'>> {
    const { volume, sizeBytes = 0, layout } = input;
    const usage = this.#grants();
    const anywhere = input.refusal ?? checkCandidate(candidate, usage);
    if (anywhere) return { admitted: false, ...anywhere };
    const placed = await this.#homeFor(input, [candidate, ...siblings.slice(0, 2)]);
    if (!placed.disks) {
      const imageBytes = columnBytes(sizeBytes, layout);
      const open = this.#openTo(volume).filter(({ freeBytes, outage }) => !outage && freeBytes >= imageBytes);
      const ofArray = membersOf(layout) > 1 && { ...NO_DISK, message: placed.refusal };
      // With too few disks, no smaller rate would fit either.
      const ofRate = open.length >= membersOf(layout) && refusalEverywhere(this.#admitter, open, candidate, usage);
      return { admitted: false, ...((await ofRate) || ofArray || NO_DISK) };
    }
    const { disks } = placed;
    const home = disks.flatMap((name) => this.#diskNamed(name) ?? []);
    if (!isWhole(disks, (name) => this.#diskNamed(name) !== undefined, layout)) return { admitted: false, ...NO_DISK };
    const decision = await decideOnAll(this.#admitter, home, candidate, usage);
    if (!decision.grant) return { admitted: false, ...(await decision.refusal()) };
    const { grant } = decision;
    for (const each of home) each.grants = rebalance(each.model, withGrant(each.grants, grant));
    const message = `${describeRates(grant)} admitted on ${describeDisks(disks)}${describeResolved(grant)}`;
    return { admitted: true, disks, reason: 'Admitted', message };
  }
}
