import { ZodError } from 'zod';
import { disks, profileOf } from '../../crds/disk.ts';
import type { Disk } from '../../crds/disk.ts';
import { reservedShare } from '../../crds/schedule.ts';
import type { Grant, Schedule } from '../../crds/schedule.ts';
import { streamReservations } from '../../crds/stream-reservation.ts';
import { formatPercent } from '../../crds/units.ts';
import { sameJson } from '../../lib/kube/merge-patch.ts';
import { updateStatus } from '../../lib/kube/updates.ts';
import { claimOf, readBinding } from '../cluster/binding.ts';
import type { Context, Reconciler } from '../context.ts';
import { recordedGrant, wishOf } from '../reservations/wishes.ts';
import { timingOf } from './judge.ts';
import { planSchedule } from './plan.ts';

const RECHECK_MS = 5000;

/** Keeps each Disk's schedule. Nothing else grants bandwidth, or takes it back. */
export class ScheduleReconciler implements Reconciler {
  constructor(private readonly context: Context) {}

  async reconcile(name: string): Promise<number | undefined> {
    const { cache, judge } = this.context;
    const disk = cache.disks.get(name);
    if (!disk || !profileOf(disk)) return;
    const bound = cache.reservationsOn(name);
    const applicants = bound.map(({ reservation, volume }) => ({
      reservation,
      wanted: wishOf(reservation, cache.classes.get(reservation.spec.className), volume.metadata.name).grant,
      recorded: recordedGrant(reservation, volume.metadata.name),
    }));

    const volumeByUid = new Map(
      bound.map(({ reservation, volume }) => [reservation.metadata.uid, volume.metadata.name]),
    );
    const isAccountedFor = (grant: Grant): boolean => volumeByUid.get(grant.uid) === grant.volume;
    const kept: Grant[] = [];
    for (const grant of disk.status?.schedule?.grants ?? []) {
      if (isAccountedFor(grant) || !(await this.#isSurelyUnwanted(grant))) kept.push(grant);
    }
    await this.#write(disk, await planSchedule(judge, disk, kept, applicants));
    // What the cache never held, it will not report as deleted either.
    return kept.every(isAccountedFor) ? undefined : RECHECK_MS;
  }

  async #isSurelyUnwanted(grant: Grant): Promise<boolean> {
    const { client } = this.context;
    try {
      const reservation = await client.get(streamReservations, grant);
      if (reservation?.metadata.uid !== grant.uid) return true;
      return (await readBinding(client, claimOf(reservation))).volume?.metadata.name !== grant.volume;
    } catch (error) {
      if (error instanceof ZodError) return false;
      throw error;
    }
  }

  async #write(basis: Disk, schedule: Schedule): Promise<void> {
    const reserved = formatPercent(reservedShare(schedule.grants));
    if (schedule === basis.status?.schedule && reserved === basis.status.reserved) return;
    // The agent's writes do not void a plan; another schedule or timing does, and the watch will bring that here.
    const written = await updateStatus(this.context.client, disks, basis.metadata, (disk) =>
      timingOf(disk) === timingOf(basis) && sameJson(disk.status?.schedule, basis.status?.schedule)
        ? { ...disk.status, schedule, reserved }
        : disk.status,
    );
    if (!sameJson(written?.status?.schedule, schedule)) return;
    const { generation, grants } = schedule;
    this.context.log.info({ disk: basis.metadata.name, generation, grants: grants.length, reserved }, 'scheduled');
  }
}
