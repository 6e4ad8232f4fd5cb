/** Works out a Disk's next schedule. Reads and writes nothing. */
import type { Disk } from '../../crds/disk.ts';
import type { Grant, Schedule } from '../../crds/schedule.ts';
import { sameJson } from '../../lib/kube/merge-patch.ts';
import type { Admitter, Balanced } from './admitter.ts';
import { expiryOf } from './candidate.ts';
import type { Candidate } from './candidate.ts';
import { grantOf, withGrant } from './grants.ts';
import { limitsBeside } from './limits.ts';
import { admissionOrder, waitingOn } from './queue.ts';
import type { DiskSnapshot } from './snapshot.ts';
import { agreeWithPeers, decideInQueue } from './together.ts';

/** A quota spans disks, so it is in no disk's snapshot. */
export interface Quotas {
  /** At least the grants that count towards the candidate's quota. */
  usage(candidate: Candidate, nowMs: number): Grant[];
  /** Counts the grant, unless another disk has used the quota up since `usage` was asked. */
  take(candidate: Candidate, grant: Grant, nowMs: number): boolean;
}

/** Gives earlier holders back the grants that the schedule lacks, on the terms that they had. */
async function restore(admitter: Admitter, snapshot: DiskSnapshot): Promise<Grant[]> {
  let { grants } = snapshot;
  const missing = snapshot.candidates
    .flatMap(({ recorded }) => (recorded && !grantOf(grants, recorded.uid) ? [recorded] : []))
    .sort((a, b) => (a.sinceGeneration ?? 0) - (b.sinceGeneration ?? 0));
  for (const recorded of missing) {
    // Where the whole schedule was lost, all return, and rebalancing finds out which the disk can carry now.
    const grant = snapshot.disk.status?.schedule ? recorded : { ...recorded, suspended: true };
    if (await admitter.offer({ ...snapshot, grants }, grant)) grants = [...grants, grant];
  }
  return grants;
}

/** The disk's grants once its queue has been gone through; the same array if nobody is admitted. */
export async function admitQueue(admitter: Admitter, quotas: Quotas, snapshot: DiskSnapshot): Promise<Grant[]> {
  const { disk, nowMs } = snapshot;
  let { grants } = snapshot;
  for (const candidate of waitingOn(snapshot).sort(admissionOrder(grants, nowMs))) {
    const { grant } =
      (await decideInQueue(admitter, { ...snapshot, grants }, candidate, quotas.usage(candidate, nowMs))) ?? {};
    if (!grant || !quotas.take(candidate, grant, nowMs)) continue;
    const isChange = grantOf(grants, grant.uid);
    grants = withGrant(grants, grant);
    if (!isChange) continue;
    // A change can free room, on which suspended grants and those passed over have the first call.
    return admitQueue(admitter, quotas, { ...snapshot, grants: (await admitter.rebalance(disk, grants)).grants });
  }
  return grants;
}

/** They follow from the reservations alone, so a limit enters the very schedule that its grant leaves. */
function limitsOf(grants: Grant[], candidates: Candidate[]): Schedule['limits'] {
  const ungranted = candidates
    .filter(({ reservation }) => !grantOf(grants, reservation.metadata.uid))
    .map(({ reservation, volume, spec }) => ({ reservation, volume, expiredIn: expiryOf(reservation) && spec }));
  return limitsBeside(grants, ungranted);
}

function withGenerations(
  { status }: Disk,
  { blockingMicroseconds, grants }: Balanced,
  limits: Schedule['limits'],
): Schedule {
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
  const { slowdownPercent = 100 } = status ?? {};
  const slowed = slowdownPercent > 100 && { slowdownPercent };
  const next = { generation, blockingMicroseconds, ...slowed, grants: dated, ...(limits && { limits }) };
  return before && sameJson({ ...before, generation }, next) ? before : next;
}

/** The snapshot has the grants of the present schedule that are still wanted. Returns that schedule if nothing changes. */
export async function nextSchedule(admitter: Admitter, quotas: Quotas, snapshot: DiskSnapshot): Promise<Schedule> {
  const { disk, candidates } = snapshot;
  const restored = await restore(admitter, snapshot);
  const balanced = await admitter.rebalance(disk, await agreeWithPeers(admitter, { ...snapshot, grants: restored }));
  const admitted = await admitQueue(admitter, quotas, { ...snapshot, grants: balanced.grants });
  const next = admitted === balanced.grants ? balanced : await admitter.rebalance(disk, admitted);
  return withGenerations(disk, next, limitsOf(next.grants, candidates));
}
