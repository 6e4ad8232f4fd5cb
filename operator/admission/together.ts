/**
 * A reservation whose volume is on several Disks gets the same grant on all of them, or on none.
 *
 * Each Disk's schedule is written by itself, so they agree by three rules. Only the first Disk decides, and only if all
 * would take the grant. Every other takes over the newest grant that any of them has. A grant that one of them cannot
 * take after all is given up by the rest. Wherever an operator dies, its successor ends up with all or none.
 */
import type { Grant } from '../../crds/schedule.ts';
import type { Admitter } from './admitter.ts';
import type { Candidate } from './candidate.ts';
import { decide } from './decide.ts';
import type { Decision } from './decide.ts';
import { grantOf, hasEnded, withGrant } from './grants.ts';
import type { DiskSnapshot, Peers } from './snapshot.ts';

/** Without what belongs to the Disk that has it. */
export function portable(grant: Grant): Grant {
  const copy = { ...grant };
  delete copy.suspended;
  delete copy.sinceGeneration;
  return copy;
}

/** One Disk chooses the period, request size and start. If the others cannot follow, the next one chooses. */
export async function decideOnAll(
  admitter: Admitter,
  snapshots: DiskSnapshot[],
  candidate: Candidate,
  quotaUsage: Grant[],
): Promise<Decision> {
  let firstRefusal: Decision | undefined;
  for (const chooser of snapshots) {
    const chosen = await decide(admitter, chooser, candidate, quotaUsage);
    if (!chosen.grant || !candidate.request) return chosen;
    let refusal: Decision | undefined;
    for (const other of snapshots.filter((each) => each !== chooser)) {
      const decision = refusal ?? (await decide(admitter, other, { ...candidate, request: chosen.grant }, []));
      if (!decision.grant) refusal = decision;
    }
    if (!refusal) return chosen;
    firstRefusal ??= refusal;
  }
  return firstRefusal!;
}

function isOlder(held: Grant | undefined, grant: Grant): boolean {
  return (held?.observedGeneration ?? -1) < grant.observedGeneration;
}

/** The first of these Disks that lacks the grant and has no room for it. One with no schedule yet will restore it. */
export async function obstacleTo(
  admitter: Admitter,
  snapshots: DiskSnapshot[],
  grant: Grant,
): Promise<DiskSnapshot | undefined> {
  for (const snapshot of snapshots) {
    if (!snapshot.disk.status?.schedule || !isOlder(grantOf(snapshot.grants, grant.uid), grant)) continue;
    if (!(await admitter.offer(snapshot, portable(grant)))) return snapshot;
  }
  return undefined;
}

function newestAmong({ members }: Peers, uid: string | undefined, volume: string): Grant | undefined {
  const held = members.flatMap(({ grants }) => grantOf(grants, uid) ?? []).filter((grant) => grant.volume === volume);
  return held.sort((a, b) => b.observedGeneration - a.observedGeneration)[0];
}

/** The Disk's grants, with those taken over that its peers have, and without those that a peer cannot take. */
export async function agreeWithPeers(admitter: Admitter, snapshot: DiskSnapshot): Promise<Grant[]> {
  let { grants } = snapshot;
  for (const { reservation, volume } of snapshot.candidates) {
    const peers = snapshot.peersOf?.(volume);
    if (!peers) continue;
    const own = grantOf(grants, reservation.metadata.uid);
    const newest = newestAmong(peers, reservation.metadata.uid, volume);
    if (newest && isOlder(own, newest)) {
      const grant = hasEnded(newest, snapshot.nowMs)
        ? undefined
        : await admitter.offer({ ...snapshot, grants }, portable(newest));
      if (grant && !(await obstacleTo(admitter, peers.members, newest))) grants = withGrant(grants, grant);
    } else if (own) {
      const obstacle = await obstacleTo(admitter, peers.members, own);
      const earlier = obstacle && grantOf(obstacle.grants, own.uid);
      if (obstacle) grants = earlier ? withGrant(grants, portable(earlier)) : grants.filter((each) => each !== own);
    }
  }
  return grants;
}

/** For a reservation in this Disk's queue. Undefined if that is another Disk's to decide. */
export async function decideInQueue(
  admitter: Admitter,
  snapshot: DiskSnapshot,
  candidate: Candidate,
  quotaUsage: Grant[],
): Promise<Decision | undefined> {
  const peers = snapshot.peersOf?.(candidate.volume);
  if (!peers) return decide(admitter, snapshot, candidate, quotaUsage);
  const newest = newestAmong(peers, candidate.request?.uid, candidate.volume);
  if (!peers.mayDecide || (newest && candidate.request && !isOlder(newest, candidate.request))) return undefined;
  return decideOnAll(admitter, [snapshot, ...peers.members, ...peers.targets], candidate, quotaUsage);
}
