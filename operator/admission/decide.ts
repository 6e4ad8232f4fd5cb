/**
 * The admission decision. Schedules, statuses, placement, `steadio plan` and `steadio run` all come here, and differ
 * only in the snapshot that they bring.
 */
import { reservedShare } from '../../crds/schedule.ts';
import type { Grant } from '../../crds/schedule.ts';
import type { Admitter, DiskLoad } from './admitter.ts';
import type { Candidate } from './candidate.ts';
import { checkDisk, checkQuota } from './policy.ts';
import { checkQueue } from './queue.ts';
import type { Refusal } from './refusal.ts';
import type { DiskSnapshot } from './snapshot.ts';

/** The grant has no budgets yet. A refusal is worked out only if it is to be shown: finding what would fit is slow. */
export type Decision = { grant: Grant } | { grant?: undefined; refusal(): Promise<Refusal> };

/** The checks that no choice of disk changes. `quotaUsage` has at least the grants that count towards its quota. */
export function checkCandidate({ request, spec, refusal }: Candidate, quotaUsage: Grant[]): Refusal | undefined {
  return request ? checkQuota(quotaUsage, request, spec) : refusal;
}

export async function decide(
  admitter: Admitter,
  snapshot: DiskSnapshot,
  candidate: Candidate,
  quotaUsage: Grant[],
): Promise<Decision> {
  const refused = (refusal: Refusal): Decision => ({ refusal: () => Promise.resolve(refusal) });
  if (!candidate.request) return refused(candidate.refusal);
  const { request, spec } = candidate;
  const byPolicy = checkCandidate(candidate, quotaUsage) ?? checkDisk(snapshot.disk, snapshot.grants, request, spec);
  if (byPolicy) return refused(byPolicy);
  const grant = await admitter.offer(snapshot, request);
  if (!grant) return { refusal: () => admitter.explain(snapshot, request) };
  const byQueue = await checkQueue(admitter, snapshot, candidate, grant);
  return byQueue ? refused(byQueue) : { grant };
}

/**
 * For a reservation whose claim has no disk yet: the refusal of the emptiest disk that is open to its class, if every
 * disk refuses. It has no place in a queue so far. The order of `loads` changes only how long this takes.
 */
export async function refusalEverywhere(
  admitter: Admitter,
  loads: DiskLoad[],
  candidate: Candidate,
  quotaUsage: Grant[],
): Promise<Refusal | undefined> {
  const { request, spec } = candidate;
  const anywhere = checkCandidate(candidate, quotaUsage);
  if (anywhere || !request || loads.length === 0) return anywhere;
  const refusals: { name: string; share: number; refusal(): Promise<Refusal> }[] = [];
  const open = loads.filter(({ disk }) => !checkDisk(disk, [], request, spec));
  for (const load of open) {
    const decision = await decide(admitter, { ...load, candidates: [] }, candidate, []);
    if (decision.grant) return undefined;
    refusals.push({ ...decision, name: load.disk.metadata.name, share: reservedShare(load.grants) });
  }
  const [emptiest] = refusals.sort((a, b) => a.share - b.share || (a.name < b.name ? -1 : 1));
  if (emptiest) return emptiest.refusal();
  return loads.some(({ disk }) => checkDisk(disk, [], request, spec)?.reason === 'DiskCordoned')
    ? { reason: 'DiskCordoned', message: `every Disk that class ${request.className} may use is cordoned` }
    : { reason: 'DiskNotSelected', message: `no Disk matches the diskSelector of class ${request.className}` };
}
