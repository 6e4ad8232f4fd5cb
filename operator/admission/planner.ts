import type { Disk } from '../../crds/disk.ts';
import type { ClassTerms } from '../../crds/qos-class.ts';
import { reservedShare } from '../../crds/schedule.ts';
import type { Grant, Schedule } from '../../crds/schedule.ts';
import type { StreamReservation } from '../../crds/stream-reservation.ts';
import { admit, fits, rebalance } from './admit.ts';
import { DiskModel } from './disk-model.ts';
import { checkRequest, describeRates, requestedGrant } from './request.ts';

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

interface PlannedDisk {
  object: Disk;
  model: DiskModel;
  grants: Grant[];
}

/** Admits reservations one after another, with no cluster. */
export class Planner {
  readonly #disks = new Map<string, PlannedDisk>();

  /** Every disk must have a profile. */
  constructor(disks: Disk[]) {
    for (const object of disks) {
      const model = DiskModel.of(object);
      if (!model) throw new Error(`disk ${object.metadata.name} has no profile`);
      this.#disks.set(model.name, { object, model, grants: [] });
    }
  }

  /** Chooses the least reserved of the candidate disks where it fits. A volume with a grant stays where it is. */
  admit(reservation: StreamReservation, terms: ClassTerms, volume: string, candidates?: string[]): Decision {
    const wanted = requestedGrant(reservation, terms, volume);
    const refusal = checkRequest(reservation, terms);
    if (refusal) return { reservation, wanted, admitted: false, ...refusal };

    const allowed = [...this.#disks.values()].filter(({ model }) => candidates?.includes(model.name) ?? true);
    const home = allowed.find(({ grants }) => grants.some((grant) => grant.volume === volume));
    const choices = home ? [home] : allowed.sort((a, b) => reservedShare(a.grants) - reservedShare(b.grants));
    const chosen = choices.find(({ model, grants }) => fits(model, grants, wanted)) ?? choices[0];
    if (!chosen)
      return { reservation, wanted, admitted: false, reason: 'NoDisk', message: 'no disk has room for its claim' };

    const disk = chosen.model.name;
    const verdict = admit(chosen.model, chosen.grants, wanted);
    if (!verdict.admitted) return { reservation, wanted, disk, ...verdict };
    chosen.grants = verdict.grants;
    const message = `${describeRates(wanted)} admitted on disk ${disk}`;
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
