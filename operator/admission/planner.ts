import type { Disk } from '../../crds/disk.ts';
import type { VolumeFormat } from '../../crds/fields.ts';
import type { ClassSpec } from '../../crds/qos-class.ts';
import { reservedShare } from '../../crds/schedule.ts';
import type { Grant, Schedule } from '../../crds/schedule.ts';
import type { StreamReservation } from '../../crds/stream-reservation.ts';
import { admit, offer, rebalance } from './admit.ts';
import { DiskModel } from './disk-model.ts';
import { checkDisk, checkQuota, placementRank } from './policy.ts';
import { checkRequest, describeRates, describeTailoring, requestedGrant } from './request.ts';
import type { Refusal } from './request.ts';

export interface Decision {
  reservation: StreamReservation;
  admitted: boolean;
  /** Where it was admitted, or else where it was tried. */
  disk?: string;
  reason: string;
  message: string;
  /** What was asked for; `Planner.grantOf` has the budgets. */
  wanted: Grant;
}

export interface PlannedDisk {
  object: Disk;
  model: DiskModel;
  grants: Grant[];
}

/** Admits reservations one after another, with no cluster. */
export class Planner {
  readonly #disks = new Map<string, PlannedDisk>();

  /** Every disk must have a profile. `now` is in seconds since 1970; `held` gives the grants that a disk starts with. */
  constructor(
    disks: Disk[],
    private readonly now = Math.floor(Date.now() / 1000),
    held: (disk: Disk) => Grant[] = () => [],
  ) {
    for (const object of disks) {
      const model = DiskModel.of(object);
      if (!model) throw new Error(`disk ${object.metadata.name} has no profile`);
      this.#disks.set(model.name, { object, model, grants: held(object) });
    }
  }

  get disks(): readonly PlannedDisk[] {
    return [...this.#disks.values()];
  }

  /** Chooses among the candidate disks where it fits, by the class's placement. A volume with a grant stays where it is. */
  admit(
    reservation: StreamReservation,
    spec: ClassSpec,
    volume: string,
    candidates?: string[],
    format?: VolumeFormat,
  ): Decision {
    const wanted = requestedGrant(reservation, spec, volume, format);
    const all = this.disks;
    const held = spec.namespaceQuota ? all.flatMap(({ grants }) => grants) : [];
    const refusal = checkRequest(reservation, spec) ?? checkQuota(held, wanted, spec);
    if (refusal) return { reservation, wanted, admitted: false, ...refusal };

    const allowed = all.filter(({ model }) => candidates?.includes(model.name) ?? true);
    const home = allowed.find(({ grants }) => grants.some((grant) => grant.volume === volume));
    const barrier = ({ object, grants }: PlannedDisk): Refusal | undefined => checkDisk(object, grants, wanted, spec);
    const choices = (home ? [home] : allowed).map((each) => ({ each, share: reservedShare(each.grants) }));
    const open = choices.filter(({ each }) => !barrier(each));
    const fitting = open
      .toSorted((a, b) => placementRank(a.share, spec) - placementRank(b.share, spec))
      .find(({ each }) => open.length === 1 || offer(each.model, each.grants, wanted, this.now));
    const chosen = (fitting ?? open.sort((a, b) => a.share - b.share)[0] ?? choices[0])?.each;
    if (!chosen)
      return { reservation, wanted, admitted: false, reason: 'NoDisk', message: 'no disk can take its claim' };

    const disk = chosen.model.name;
    const barred = barrier(chosen);
    if (barred) return { reservation, wanted, disk, admitted: false, ...barred };
    const verdict = admit(chosen.model, chosen.grants, wanted, this.now);
    if (!verdict.admitted) return { reservation, wanted, disk, ...verdict };
    chosen.grants = verdict.grants;
    const granted = verdict.grants.find(({ uid }) => uid === wanted.uid)!;
    const message = `${describeRates(granted)} admitted on disk ${disk}${describeTailoring(granted)}`;
    return { reservation, wanted, disk, admitted: true, reason: 'Admitted', message };
  }

  /** With its budgets as they stand now. */
  grantOf({ disk = '', wanted }: Decision): Grant | undefined {
    return this.#disks.get(disk)?.grants.find(({ uid }) => uid === wanted.uid);
  }

  /** For a disk whose service times are `slowdown` times its profile's. */
  scheduleOf(disk: string, slowdown = 1): Schedule {
    const planned = this.#disks.get(disk);
    if (!planned) throw new Error(`there is no disk ${disk}`);
    const { object, grants } = planned;
    const slower = { ...object, status: { ...object.status, slowdownPercent: Math.round(slowdown * 100) } };
    const model = slowdown === 1 ? planned.model : (DiskModel.of(slower) ?? planned.model);
    return {
      generation: 1,
      blockingMicroseconds: model.blockingMicroseconds,
      grants: slowdown === 1 ? grants : rebalance(model, grants),
    };
  }
}
