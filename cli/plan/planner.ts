/** Admission with no cluster, for `plan`, `run`, `simulate` and `demo`. It builds snapshots, and decides nothing itself. */
import { MAX_VOLUMES_PER_DISK } from '../../crds/disk.ts';
import type { Disk } from '../../crds/disk.ts';
import type { VolumeFormat } from '../../crds/fields.ts';
import type { ClassSpec } from '../../crds/qos-class.ts';
import type { Grant, Schedule } from '../../crds/schedule.ts';
import type { StreamReservation } from '../../crds/stream-reservation.ts';
import { rebalance } from '../../operator/admission/admit.ts';
import { LocalAdmitter } from '../../operator/admission/admitter.ts';
import { assignDisks, bestFirst, checkSpace } from '../../operator/admission/assign.ts';
import type { DiskCapacity, NewVolume } from '../../operator/admission/assign.ts';
import { candidateOf } from '../../operator/admission/candidate.ts';
import type { Candidate } from '../../operator/admission/candidate.ts';
import { checkCandidate, decide, refusalEverywhere } from '../../operator/admission/decide.ts';
import type { DiskModel } from '../../operator/admission/disk-model.ts';
import { grantOf, withGrant } from '../../operator/admission/grants.ts';
import { admissionOrder } from '../../operator/admission/queue.ts';
import type { Refusal } from '../../operator/admission/refusal.ts';
import { describeRates, describeResolved, requestedGrant } from '../../operator/admission/request.ts';

const NO_DISK: Refusal = { reason: 'NoDisk', message: 'no disk can take its claim' };

/** A Disk, which must have a profile, and what it has at the start. By default it is empty and never runs out of space. */
export interface DiskAtStart extends Partial<Pick<DiskCapacity, 'grants' | 'freeBytes' | 'volumes' | 'outage'>> {
  disk: Disk;
}

export interface PlannedDisk extends DiskCapacity {
  model: DiskModel;
}

export interface PlanInput {
  reservation: StreamReservation;
  spec: ClassSpec;
  volume: string;
  format?: VolumeFormat;
  /** The disk that the volume is on. Absent: the one that has a grant for it, or else it is new. */
  diskName?: string;
  /** Of the volume, if it is new and space counts. */
  sizeBytes?: number;
  /** Why its claim gets no volume, wherever there is room. */
  refusal?: Refusal;
}

/** Volumes that must be on one node, because one pod uses them. */
export interface VolumeGroup {
  volumes: Pick<PlanInput, 'volume' | 'sizeBytes' | 'diskName'>[];
  nodeName?: string;
}

export interface PlanResult {
  reservation: StreamReservation;
  /** What was asked for; `Planner.grantOf` has the budgets. */
  request: Grant;
  admitted: boolean;
  /** Where it was admitted. */
  disk?: string;
  reason: string;
  message: string;
}

/** A refusal is final here, so a snapshot's queue is empty and no room is kept for one that was refused. */
export class Planner {
  readonly disks: readonly PlannedDisk[];
  readonly #admitter = new LocalAdmitter();
  /** By volume. */
  readonly #homes = new Map<string, PlannedDisk>();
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
      for (const { volume } of grants) this.#homes.set(volume, planned);
      return planned;
    });
    for (const given of groups) {
      const diskName = given.volumes.find((each) => each.diskName)?.diskName;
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
      const { reservation, spec, volume, format } = input;
      const siblings = this.#waiting.get(volume)!;
      siblings.shift();
      const request = candidate.request ?? requestedGrant(reservation, spec, volume, format);
      results[index] = { reservation, request, ...(await this.#admitOne(input, candidate, siblings)) };
    }
    return results;
  }

  /** The disk of a new volume: where its reservation put it, or else where most space is free. Failing both, why not. */
  async place(volume: string, sizeBytes: number): Promise<{ disk: string } | { disk?: undefined; refusals: string[] }> {
    const home = this.#homes.get(volume) ?? (await this.#settle(volume, sizeBytes, []));
    if (home) return { disk: home.model.name };
    return { refusals: this.#openTo(volume).flatMap((each) => checkSpace(each, sizeBytes) ?? []) };
  }

  /** Why no disk could take a new volume, whatever is reserved for it. Undefined if one could. */
  lackOfSpace(volume: string, sizeBytes: number): string | undefined {
    const refusals = this.#openTo(volume).map((each) => checkSpace(each, sizeBytes));
    return !this.#homes.has(volume) && refusals.every(Boolean) ? refusals.join('; ') : undefined;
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
  #candidateOf({ reservation, spec, volume, format }: PlanInput, index: number): Candidate {
    const candidate = candidateOf({ ...reservation, status: undefined }, spec, volume, this.nowMs, format);
    const isChange = grantOf(this.#grants(), candidate.request?.uid) !== undefined;
    return { ...candidate, isChange, createdAtMs: this.nowMs + index, waitingSinceMs: this.nowMs };
  }

  /** The best node that has room for the whole group, if any has. */
  async #nodeFor({ volumes }: VolumeGroup, first: string, wanted: NewVolume): Promise<string | undefined> {
    const nodeNames = new Set(bestFirst([...this.disks], wanted).map(({ disk }) => disk.spec.nodeName));
    if (nodeNames.size === 1 || volumes.length > MAX_VOLUMES_PER_DISK) return undefined;
    const others = volumes
      .filter(({ volume }) => volume !== first)
      .map(({ volume, sizeBytes = 0 }) => ({ sizeBytes, candidates: this.#waiting.get(volume)?.slice(0, 2) ?? [] }));
    for (const name of nodeNames)
      if ((await assignDisks(this.#admitter, this.#openTo(first, name), [wanted, ...others])).disks) return name;
    return undefined;
  }

  async #settle(volume: string, sizeBytes: number, candidates: Candidate[]): Promise<PlannedDisk | undefined> {
    const wanted = { sizeBytes, candidates };
    const group = this.#groups.get(volume);
    const nodeName = group && (group.nodeName ?? (await this.#nodeFor(group, volume, wanted)));
    const { disks } = await assignDisks(this.#admitter, this.#openTo(volume, nodeName), [wanted]);
    const home = this.disks.find(({ disk }) => disk === disks?.[0]);
    if (!home) return undefined;
    if (group) group.nodeName = home.disk.spec.nodeName;
    home.freeBytes -= sizeBytes;
    home.volumes++;
    this.#homes.set(volume, home);
    return home;
  }

  /** A new volume goes where all of its reservations fit, or failing that where this one does. */
  async #admitOne(
    { volume, diskName, sizeBytes = 0, refusal }: PlanInput,
    candidate: Candidate,
    siblings: Candidate[],
  ): Promise<Omit<PlanResult, 'reservation' | 'request'>> {
    if (refusal) return { admitted: false, ...refusal };
    const usage = this.#grants();
    let home = diskName ? this.#diskNamed(diskName) : this.#homes.get(volume);
    if (diskName && !home) return { admitted: false, ...(checkCandidate(candidate, usage) ?? NO_DISK) };
    if (!checkCandidate(candidate, usage)) {
      if (siblings.length > 0) home ??= await this.#settle(volume, sizeBytes, [candidate, ...siblings.slice(0, 2)]);
      home ??= await this.#settle(volume, sizeBytes, [candidate]);
    }
    if (!home) {
      const open = this.#openTo(volume).filter(({ freeBytes, outage }) => !outage && freeBytes >= sizeBytes);
      return { admitted: false, ...((await refusalEverywhere(this.#admitter, open, candidate, usage)) ?? NO_DISK) };
    }
    const decision = await decide(this.#admitter, home, candidate, usage);
    if (!decision.grant) return { admitted: false, ...(await decision.refusal()) };
    const { grant } = decision;
    const disk = home.model.name;
    home.grants = rebalance(home.model, withGrant(home.grants, grant));
    const message = `${describeRates(grant)} admitted on disk ${disk}${describeResolved(grant)}`;
    return { admitted: true, disk, reason: 'Admitted', message };
  }
}
