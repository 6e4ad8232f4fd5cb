import { ZodError } from 'zod';
import { servingDisksOf } from '../../crds/disk-volume.ts';
import { disks, profileOf } from '../../crds/disk.ts';
import type { Disk } from '../../crds/disk.ts';
import { reservedShare, unreservedShare } from '../../crds/schedule.ts';
import type { Grant, Schedule } from '../../crds/schedule.ts';
import { streamReservations } from '../../crds/stream-reservation.ts';
import type { StreamReservation } from '../../crds/stream-reservation.ts';
import { formatPercent, fraction } from '../../crds/units.ts';
import { sameJson } from '../../lib/kube/merge-patch.ts';
import { updateStatus } from '../../lib/kube/updates.ts';
import { expiryOf } from '../admission/candidate.ts';
import { describeDeltaL } from '../admission/delta-l.ts';
import { hasEnded, isCurrent } from '../admission/grants.ts';
import { nextSchedule } from '../admission/next-schedule.ts';
import { waitingOn } from '../admission/queue.ts';
import { claimOf, readBinding } from '../cluster/binding.ts';
import { snapshotOf } from '../cluster/snapshots.ts';
import type { Context, Reconciler } from '../context.ts';
import { timingOf } from './threaded-admitter.ts';

const RECHECK_MS = 5000;

/** A grant that has ended stays until its reservation says so, or asks for something else. */
function isSpent(grant: Grant, reservation: StreamReservation, nowMs: number): boolean {
  return hasEnded(grant, nowMs) && (expiryOf(reservation) !== undefined || !isCurrent(grant, reservation));
}

/** Keeps each Disk's schedule. Nothing else grants bandwidth, or takes it back. */
export class ScheduleReconciler implements Reconciler {
  constructor(private readonly context: Context) {}

  async reconcile(name: string): Promise<number | undefined> {
    const { cache, admitter, quotas, clock } = this.context;
    const disk = cache.disks.get(name);
    if (!disk || !profileOf(disk)) return;
    const snapshot = snapshotOf(cache, disk, clock());

    const boundByUid = new Map(snapshot.candidates.map((each) => [each.reservation.metadata.uid, each]));
    const isAccountedFor = (grant: Grant): boolean => boundByUid.get(grant.uid)?.volume === grant.volume;
    const kept: Grant[] = [];
    for (const grant of snapshot.grants) {
      const isWanted = isAccountedFor(grant)
        ? !isSpent(grant, boundByUid.get(grant.uid)!.reservation, snapshot.nowMs)
        : !(await this.#isSurelyUnwanted(grant, name));
      if (isWanted) kept.push(grant);
    }
    const schedule = await nextSchedule(admitter, quotas, { ...snapshot, grants: kept });
    await this.#write(disk, schedule);

    // No watch reports that time has passed, nor the deletion of what the cache never held.
    const hasWindows = schedule.grants.some(({ window }) => window);
    const mayGetLucky = waitingOn({ ...snapshot, grants: schedule.grants }).some(
      ({ request, spec }) => hasWindows || request?.unresolved?.timing || spec?.namespaceQuota,
    );
    return kept.every(isAccountedFor) && !mayGetLucky ? undefined : RECHECK_MS;
  }

  async #isSurelyUnwanted(grant: Grant, diskName: string): Promise<boolean> {
    const { client } = this.context;
    try {
      const reservation = await client.get(streamReservations, grant);
      if (reservation?.metadata.uid !== grant.uid) return true;
      const { volume } = await readBinding(client, claimOf(reservation));
      return volume?.metadata.name !== grant.volume || !servingDisksOf(volume).includes(diskName);
    } catch (error) {
      if (error instanceof ZodError) return false;
      throw error;
    }
  }

  async #write(basis: Disk, schedule: Schedule): Promise<void> {
    const reserved = formatPercent(reservedShare(schedule.grants));
    const summary = {
      reserved,
      unreserved: formatPercent(unreservedShare(schedule, fraction(basis.spec.bestEffortShare))),
      deltaL: describeDeltaL(schedule.grants),
    };
    const isSummedUp = Object.entries(summary).every(
      ([key, text]) => basis.status?.[key as keyof typeof summary] === text,
    );
    if (schedule === basis.status?.schedule && isSummedUp) return;
    // The agent's writes do not void a plan; another schedule or timing does, and the watch will bring that here.
    const written = await updateStatus(this.context.client, disks, basis.metadata, (disk) =>
      timingOf(disk) === timingOf(basis) && sameJson(disk.status?.schedule, basis.status?.schedule)
        ? { ...disk.status, schedule, ...summary }
        : disk.status,
    );
    if (!sameJson(written?.status?.schedule, schedule)) return;
    const { generation, grants } = schedule;
    this.context.log.info({ disk: basis.metadata.name, generation, grants: grants.length, reserved }, 'scheduled');
  }
}
