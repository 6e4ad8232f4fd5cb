/** The order in which waiting reservations are admitted, and how far a later one may pass an earlier. */
import type { Disk } from '../../crds/disk.ts';
import type { Grant } from '../../crds/schedule.ts';
import type { StreamReservation } from '../../crds/stream-reservation.ts';
import { conditionOf } from '../../lib/kube/conditions.ts';
import { keyOf } from '../../lib/kube/kind.ts';
import { checkDisk } from '../admission/policy.ts';
import type { Refusal } from '../admission/request.ts';
import { isCurrent } from '../reservations/wishes.ts';
import type { Applicant } from '../reservations/wishes.ts';
import type { Judge } from './judge.ts';

/** After this long, a reservation goes before every priority. */
const PATIENCE_MS = 3600_000;

export function grantOf(grants: Grant[], uid: string | undefined): Grant | undefined {
  return grants.find((grant) => grant.uid === uid);
}

/** Such a change goes first, whatever its priority. */
export function givesRoomBack(grants: Grant[], { uid, className, floorBytesPerSecond = 0 }: Grant): boolean {
  const earlier = grantOf(grants, uid);
  return earlier?.className === className && floorBytesPerSecond <= (earlier.floorBytesPerSecond ?? 0);
}

function timeOfVerdict(reservation: StreamReservation, status: 'True' | 'False'): number | undefined {
  const admitted = conditionOf(reservation, 'Admitted');
  return admitted?.status === status ? Date.parse(admitted.lastTransitionTime) : undefined;
}

function createdAt({ metadata }: StreamReservation): number {
  return Date.parse(metadata.creationTimestamp ?? '') || Date.now();
}

/** A change has waited since it was first refused. */
function waitingSince(reservation: StreamReservation): number {
  return reservation.status?.grant ? (timeOfVerdict(reservation, 'False') ?? Date.now()) : createdAt(reservation);
}

/** For sorting: by priority, then changes before new reservations, then by age. */
export function byTurn(a: Applicant, b: Applicant): number {
  const rank = ({ reservation, spec }: Applicant): number[] => {
    const since = waitingSince(reservation);
    return Date.now() - since > PATIENCE_MS
      ? [0, since, 0, 0]
      : [1, -(spec?.priority ?? 0), reservation.status?.grant ? 0 : 1, createdAt(reservation)];
  };
  const other = rank(b);
  const order = rank(a).reduce((first, each, index) => first || each - other[index]!, 0);
  return order || (keyOf(a.reservation.metadata) < keyOf(b.reservation.metadata) ? -1 : 1);
}

/** The first before `newcomer` that lacks nothing but room. */
async function headOfLine(
  judge: Judge,
  disk: Disk,
  grants: Grant[],
  applicants: Applicant[],
  newcomer: Applicant,
): Promise<Applicant | undefined> {
  const waiting = applicants.filter(
    (each) =>
      each.reservation.metadata.uid !== newcomer.reservation.metadata.uid &&
      !isCurrent(grantOf(grants, each.reservation.metadata.uid), each.reservation) &&
      conditionOf(each.reservation, 'Admitted')?.reason !== 'QuotaExceeded' &&
      byTurn(each, newcomer) < 0,
  );
  for (const each of waiting.sort(byTurn)) {
    const { wanted, spec } = each;
    if (!wanted || !spec || checkDisk(disk, grants, wanted, spec) || (await judge.offer(disk, grants, wanted)))
      continue;
    const own = grants.filter(({ volume }) => volume === wanted.volume);
    if (await judge.offer(disk, own, wanted)) return each;
  }
  return undefined;
}

/**
 * A newcomer may use room that the head of the line cannot, but only so much that the head will fit once those who
 * were there before it have left. After they have, nobody passes it.
 */
export async function checkLine(
  judge: Judge,
  disk: Disk,
  grants: Grant[],
  applicants: Applicant[],
  newcomer: Applicant,
  offered: Grant,
): Promise<Refusal | undefined> {
  const head = await headOfLine(judge, disk, grants, applicants, newcomer);
  if (!head) return undefined;
  const hasPassed = ({ uid }: Grant): boolean => {
    const holder = applicants.find(({ reservation }) => reservation.metadata.uid === uid)?.reservation;
    if (holder === head.reservation) return false;
    return !holder || (timeOfVerdict(holder, 'True') ?? createdAt(holder)) > waitingSince(head.reservation);
  };
  const fitsBeside = async (others: Grant[]): Promise<boolean> =>
    Boolean(await judge.offer(disk, others, head.wanted!));
  const [passed, senior] = [grants.filter(hasPassed), grants.filter((grant) => !hasPassed(grant))];
  const withNewcomer = [...passed.filter(({ uid }) => uid !== offered.uid), offered];
  if ((await fitsBeside(withNewcomer)) && !(await fitsBeside(senior))) return undefined;
  // It names no neighbour, which may belong to another namespace.
  const message = `the room on disk ${disk.metadata.name} is kept for a reservation that is older or has a higher priority`;
  return { reason: 'QueuedBehind', message };
}
