/** The order in which waiting reservations are admitted, and how far a later one may pass an earlier (backfill). */
import type { Grant } from '../../crds/schedule.ts';
import { conditionOf } from '../../lib/kube/conditions.ts';
import { keyOf } from '../../lib/kube/kind.ts';
import type { Admitter } from './admitter.ts';
import type { Candidate } from './candidate.ts';
import { grantOf, isCurrent } from './grants.ts';
import { checkDisk } from './policy.ts';
import type { Refusal } from './refusal.ts';
import type { DiskSnapshot } from './snapshot.ts';

/** After this long, a reservation goes before every priority. */
const STARVATION_MS = 3600_000;

type Order = (a: Candidate, b: Candidate) => number;

/** By priority, then changes before new reservations, then by age. */
export function queueOrder(nowMs: number): Order {
  const rank = ({ spec, isChange, createdAtMs, waitingSinceMs }: Candidate): number[] =>
    nowMs - waitingSinceMs > STARVATION_MS
      ? [0, waitingSinceMs, 0, 0]
      : [1, -(spec?.priority ?? 0), isChange ? 0 : 1, createdAtMs];
  return (a, b) => {
    const other = rank(b);
    const order = rank(a).reduce((first, each, index) => first || each - other[index]!, 0);
    return order || (keyOf(a.reservation.metadata) < keyOf(b.reservation.metadata) ? -1 : 1);
  };
}

function givesRoomBack(grants: Grant[], { request }: Candidate): boolean {
  const earlier = request && grantOf(grants, request.uid);
  if (!earlier || earlier.className !== request.className) return false;
  return (request.floorBytesPerSecond ?? 0) <= (earlier.floorBytesPerSecond ?? 0);
}

/** The queue's order, except that a change which gives room back goes first, whatever its priority. */
export function admissionOrder(grants: Grant[], nowMs: number): Order {
  const inQueue = queueOrder(nowMs);
  return (a, b) => Number(givesRoomBack(grants, b)) - Number(givesRoomBack(grants, a)) || inQueue(a, b);
}

export function waitingOn({ grants, candidates }: DiskSnapshot): Candidate[] {
  return candidates.filter(
    ({ reservation, request }) => request && !isCurrent(grantOf(grants, request.uid), reservation),
  );
}

/** The first before `newcomer` that lacks nothing but room. */
async function headOfQueue(
  admitter: Admitter,
  snapshot: DiskSnapshot,
  newcomer: Candidate,
): Promise<Candidate | undefined> {
  const { disk, grants, nowMs } = snapshot;
  const order = queueOrder(nowMs);
  const ahead = waitingOn(snapshot).filter(
    (each) =>
      each.request?.uid !== newcomer.request?.uid &&
      conditionOf(each.reservation, 'Admitted')?.reason !== 'QuotaExceeded' &&
      order(each, newcomer) < 0,
  );
  for (const each of ahead.sort(order)) {
    const { request, spec } = each;
    if (!request || checkDisk(disk, grants, request, spec) || (await admitter.offer(snapshot, request))) continue;
    const own = grants.filter(({ volume }) => volume === request.volume);
    if (await admitter.offer({ disk, grants: own, nowMs }, request)) return each;
  }
  return undefined;
}

/**
 * A newcomer may use room that the head of the queue cannot, but only so much that the head will fit once those who
 * were there before it have left. After they have, nobody passes it.
 */
export async function checkQueue(
  admitter: Admitter,
  snapshot: DiskSnapshot,
  newcomer: Candidate,
  offered: Grant,
): Promise<Refusal | undefined> {
  const { disk, grants, candidates, nowMs } = snapshot;
  const head = givesRoomBack(grants, newcomer) ? undefined : await headOfQueue(admitter, snapshot, newcomer);
  if (!head) return undefined;
  const hasPassed = ({ uid }: Grant): boolean => {
    const holder = candidates.find(({ reservation }) => reservation.metadata.uid === uid);
    if (holder?.reservation === head.reservation) return false;
    return !holder || holder.admittedAtMs > head.waitingSinceMs;
  };
  const fitsBeside = async (others: Grant[]): Promise<boolean> =>
    Boolean(await admitter.offer({ disk, grants: others, nowMs }, head.request!));
  const [passed, senior] = [grants.filter(hasPassed), grants.filter((grant) => !hasPassed(grant))];
  const withNewcomer = [...passed.filter(({ uid }) => uid !== offered.uid), offered];
  if ((await fitsBeside(withNewcomer)) && !(await fitsBeside(senior))) return undefined;
  // It names no neighbour, which may belong to another namespace.
  const message = `the room on disk ${disk.metadata.name} is kept for a reservation that is older or has a higher priority`;
  return { reason: 'QueuedBehind', message };
}
