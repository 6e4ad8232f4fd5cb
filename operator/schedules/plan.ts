/** Works out a Disk's next schedule. Reads and writes nothing. */
import type { Disk } from '../../crds/disk.ts';
import type { Grant, Schedule } from '../../crds/schedule.ts';
import type { StreamReservation } from '../../crds/stream-reservation.ts';
import { keyOf } from '../../lib/kube/kind.ts';
import { sameJson } from '../../lib/kube/merge-patch.ts';
import { isCurrent } from '../reservations/wishes.ts';
import type { Balanced, Judge } from './judge.ts';

export interface Applicant {
  reservation: StreamReservation;
  /** What its spec asks for; absent if no disk could grant that. */
  wanted?: Grant;
  /** What its status says that it holds. */
  recorded?: Grant;
}

function oldestFirst({ reservation: a }: Applicant, { reservation: b }: Applicant): number {
  const rank = ({ metadata }: StreamReservation): string => `${metadata.creationTimestamp} ${keyOf(metadata)}`;
  return rank(a) < rank(b) ? -1 : 1;
}

function grantOf(grants: Grant[], uid: string | undefined): Grant | undefined {
  return grants.find((grant) => grant.uid === uid);
}

/** Gives earlier holders back the grants that the schedule lacks, on the terms that they had. */
async function restore(judge: Judge, disk: Disk, kept: Grant[], applicants: Applicant[]): Promise<Grant[]> {
  const missing = applicants
    .flatMap(({ recorded }) => (recorded && !grantOf(kept, recorded.uid) ? [recorded] : []))
    .sort((a, b) => (a.sinceGeneration ?? 0) - (b.sinceGeneration ?? 0));
  let grants = kept;
  for (const recorded of missing) {
    // Where the whole schedule was lost, all return, and rebalancing finds out which the disk can carry now.
    const grant = disk.status?.schedule ? recorded : { ...recorded, suspended: true };
    if (await judge.fits(disk, grants, grant)) grants = [...grants, grant];
  }
  return grants;
}

/** Changes of grants go before new ones; within each, the oldest reservation goes first. */
async function admitWaiting(judge: Judge, disk: Disk, granted: Grant[], applicants: Applicant[]): Promise<Grant[]> {
  const waiting = applicants.flatMap(({ reservation, wanted }) =>
    wanted && !isCurrent(grantOf(granted, wanted.uid), reservation) ? [wanted] : [],
  );
  let grants = granted;
  for (const wanted of waiting.filter(({ uid }) => grantOf(granted, uid))) {
    if (!(await judge.fits(disk, grants, wanted))) continue;
    // A change can free room, on which suspended grants and the changes passed over have the first call.
    const changed = grants.map((grant) => (grant.uid === wanted.uid ? wanted : grant));
    return admitWaiting(judge, disk, (await judge.rebalance(disk, changed)).grants, applicants);
  }
  for (const wanted of waiting.filter(({ uid }) => !grantOf(granted, uid))) {
    if (await judge.fits(disk, grants, wanted)) grants = [...grants, wanted];
  }
  return grants;
}

function withGenerations({ status }: Disk, { blockingMicroseconds, grants }: Balanced): Schedule {
  const before = status?.schedule;
  // After a loss of status, the agent and the reservations still hold numbers from the lost schedule.
  const used = [before?.generation, status?.appliedGeneration, ...grants.map((grant) => grant.sinceGeneration)];
  const generation = Math.max(...used.map((each) => each ?? 0)) + 1;
  const dated = grants.map((grant) => {
    const earlier = grantOf(before?.grants ?? [], grant.uid);
    const isSame =
      earlier?.observedGeneration === grant.observedGeneration &&
      earlier.volume === grant.volume &&
      earlier.suspended === grant.suspended;
    return { ...grant, sinceGeneration: isSame ? earlier.sinceGeneration : generation };
  });
  const isUnchanged = before?.blockingMicroseconds === blockingMicroseconds && sameJson(before.grants, dated);
  return isUnchanged ? before : { generation, blockingMicroseconds, grants: dated };
}

/** `kept` are the grants of the present schedule that are still wanted. Returns that schedule if nothing changes. */
export async function planSchedule(
  judge: Judge,
  disk: Disk,
  kept: Grant[],
  applicants: Applicant[],
): Promise<Schedule> {
  const inOrder = applicants.toSorted(oldestFirst);
  const balanced = await judge.rebalance(disk, await restore(judge, disk, kept, inOrder));
  const admitted = await admitWaiting(judge, disk, balanced.grants, inOrder);
  return withGenerations(disk, admitted === balanced.grants ? balanced : await judge.rebalance(disk, admitted));
}
