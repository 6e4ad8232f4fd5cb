/** Works out a Disk's next schedule. Reads and writes nothing. */
import type { Disk } from '../../crds/disk.ts';
import type { Grant, Schedule } from '../../crds/schedule.ts';
import { sameJson } from '../../lib/kube/merge-patch.ts';
import { withGrant } from '../admission/admit.ts';
import { limitsBeside } from '../admission/limits.ts';
import { checkDisk } from '../admission/policy.ts';
import { expiryOf, isCurrent } from '../reservations/wishes.ts';
import type { Applicant } from '../reservations/wishes.ts';
import type { Balanced, Judge } from './judge.ts';
import { byTurn, checkLine, givesRoomBack, grantOf } from './line.ts';
import type { QuotaLedger } from './quota-ledger.ts';

export interface Authorities {
  judge: Judge;
  quotas: Pick<QuotaLedger, 'take'>;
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
    if (await judge.offer(disk, grants, grant)) grants = [...grants, grant];
  }
  return grants;
}

async function admitWaiting(
  authorities: Authorities,
  disk: Disk,
  granted: Grant[],
  applicants: Applicant[],
): Promise<Grant[]> {
  const { judge, quotas } = authorities;
  const shrinks = ({ wanted }: Applicant): boolean => givesRoomBack(granted, wanted!);
  const waiting = applicants
    .filter(({ reservation, wanted }) => wanted && !isCurrent(grantOf(granted, wanted.uid), reservation))
    .sort((a, b) => Number(shrinks(b)) - Number(shrinks(a)) || byTurn(a, b));
  let grants = granted;
  for (const applicant of waiting) {
    const { wanted, spec } = applicant;
    const offered = !checkDisk(disk, grants, wanted!, spec!) && (await judge.offer(disk, grants, wanted!));
    if (!offered || (!shrinks(applicant) && (await checkLine(judge, disk, grants, applicants, applicant, offered))))
      continue;
    if (!quotas.take(applicant, offered)) continue;
    const isChange = grantOf(grants, offered.uid);
    grants = withGrant(grants, offered);
    // A change can free room, on which suspended grants and those passed over have the first call.
    if (isChange) return admitWaiting(authorities, disk, (await judge.rebalance(disk, grants)).grants, applicants);
  }
  return grants;
}

/** They follow from the reservations alone, so a limit enters the very schedule that its grant leaves. */
function limitsOf(grants: Grant[], applicants: Applicant[]): Schedule['limits'] {
  const ungranted = applicants
    .filter(({ reservation }) => !grantOf(grants, reservation.metadata.uid))
    .map(({ reservation, volume, spec }) => ({ reservation, volume, expiredIn: expiryOf(reservation) && spec }));
  return limitsBeside(grants, ungranted);
}

function withGenerations({ status }: Disk, { blockingMicroseconds, grants, limits }: Balanced): Schedule {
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
  const next = { generation, blockingMicroseconds, grants: dated, ...(limits && { limits }) };
  return before && sameJson({ ...before, generation }, next) ? before : next;
}

/** `kept` are the grants of the present schedule that are still wanted. Returns that schedule if nothing changes. */
export async function planSchedule(
  authorities: Authorities,
  disk: Disk,
  kept: Grant[],
  applicants: Applicant[],
): Promise<Schedule> {
  const { judge } = authorities;
  const balanced = await judge.rebalance(disk, await restore(judge, disk, kept, applicants));
  const admitted = await admitWaiting(authorities, disk, balanced.grants, applicants);
  const planned = admitted === balanced.grants ? balanced : await judge.rebalance(disk, admitted);
  return withGenerations(disk, { ...planned, limits: limitsOf(planned.grants, applicants) });
}
