/** What a reservation holds, and why it does not hold what its spec requests. */
import { servingDisksOf } from '../../crds/disk-volume.ts';
import type { DiskVolume } from '../../crds/disk-volume.ts';
import { profileOf } from '../../crds/disk.ts';
import type { Disk } from '../../crds/disk.ts';
import { spanOf } from '../../crds/schedule.ts';
import type { Grant, VolumeLimits } from '../../crds/schedule.ts';
import type { StreamReservation } from '../../crds/stream-reservation.ts';
import { formatTime } from '../../crds/units.ts';
import { refusalEverywhere } from '../admission/decide.ts';
import { grantOf, grantsOn, hasEnded, isCurrent } from '../admission/grants.ts';
import type { Refusal } from '../admission/refusal.ts';
import { decideOnAll, obstacleTo, portable } from '../admission/together.ts';
import { claimOf } from '../cluster/binding.ts';
import type { Unbound } from '../cluster/binding.ts';
import { canBeAdmitted, candidateIn, snapshotsOf } from '../cluster/snapshots.ts';
import type { Context } from '../context.ts';

/** No DiskVolume has this name, so no grant is taken for a rival. */
const FUTURE_VOLUME = '';

export interface HeldGrant {
  grant: Grant;
  volume: DiskVolume;
  /** One for each of the volume's Disks. `disk` is absent if the object is, and `grant` if that has no schedule. */
  members: { name: string; disk?: Disk; grant?: Grant }[];
}

/** With both, a change was not admitted and the earlier grant stands. */
export type AdmissionState = ({ held: HeldGrant; refusal?: Refusal } | { held?: undefined; refusal: Refusal }) & {
  /** What the schedule has for its volume, besides grants. */
  limits?: VolumeLimits;
};

async function unboundState(
  { cache, admitter, quotas, random }: Context,
  reservation: StreamReservation,
  unbound: Unbound,
  nowMs: number,
): Promise<AdmissionState> {
  if (unbound.reason === 'NotASteadioVolume') return { refusal: unbound };
  const candidate = candidateIn(cache, reservation, FUTURE_VOLUME, nowMs);
  const disks = cache.disks.list().filter((disk) => !disk.metadata.deletionTimestamp);
  // A disk that has no profile yet may turn out to have room.
  const loads = disks.every(profileOf) ? disks.map((disk) => ({ disk, grants: grantsOn(disk), nowMs })) : [];
  // From anywhere, or every newcomer would first try the same full disks.
  loads.push(...loads.splice(0, Math.floor(random() * loads.length)));
  return { refusal: (await refusalEverywhere(admitter, loads, candidate, quotas.usage(candidate, nowMs))) ?? unbound };
}

async function boundState(
  { cache, admitter, quotas }: Context,
  reservation: StreamReservation,
  volume: DiskVolume,
  nowMs: number,
): Promise<AdmissionState | undefined> {
  const candidate = candidateIn(cache, reservation, volume.metadata.name, nowMs);
  const { recorded } = candidate;
  const members = volume.spec.disks.map((name) => {
    const disk = cache.disks.get(name);
    return { name, disk, grant: grantOf(grantsOn(disk), reservation.metadata.uid) };
  });
  const snapshots = snapshotsOf(cache, volume.spec.disks, nowMs);
  const scheduled = members.filter(({ disk }) => disk?.status?.schedule);
  // While no Disk has a schedule, the reservation's record is the only one and must not be lost.
  const grant = scheduled.length > 0 ? scheduled[0]!.grant : recorded;
  if (scheduled.some((each) => each.grant?.observedGeneration !== grant?.observedGeneration)) {
    // The Disks are about to agree, unless the record is what keeps giving some of them the grant back.
    const obstacle = recorded && (await obstacleTo(admitter, snapshots, recorded));
    return obstacle && { refusal: await admitter.explain(obstacle, portable(recorded)) };
  }
  const held = grant && { grant, volume, members };
  if (held && hasEnded(grant, nowMs)) {
    const message = `its window ended at ${formatTime(spanOf(grant).end)}`;
    return isCurrent(grant, reservation) ? { refusal: { reason: 'Expired', message } } : undefined;
  }
  if (held && isCurrent(grant, reservation)) return { held };

  if (!canBeAdmitted(cache, volume)) {
    const { name, disk } = members.find((each) => !each.disk || !profileOf(each.disk))!;
    const message = `disk ${name} ${disk ? 'has not been profiled yet' : 'does not exist'}`;
    return { held, refusal: candidate.refusal ?? { reason: 'WaitingForDisk', message } };
  }
  if (snapshots.some(({ disk }) => !disk.status?.schedule)) return undefined;
  if (!grant && recorded && !(await obstacleTo(admitter, snapshots, recorded))) return undefined;
  const all = snapshotsOf(cache, servingDisksOf(volume), nowMs);
  const decision = await decideOnAll(admitter, all, candidate, quotas.usage(candidate, nowMs));
  return decision.grant ? undefined : { held, refusal: await decision.refusal() };
}

/** Undefined while a schedule is about to change for this reservation: that change will bring it here again. */
export async function admissionStateOf(
  context: Context,
  reservation: StreamReservation,
): Promise<AdmissionState | undefined> {
  const { cache, clock } = context;
  const { uid } = reservation.metadata;
  const binding = cache.bindingOf(claimOf(reservation));
  const scheduled = cache.disksByGrant.get(uid!).flatMap(grantsOn);
  if (scheduled.some((grant) => grant.uid === uid && grant.volume !== binding.volume?.metadata.name)) return undefined;
  if (!binding.volume) return unboundState(context, reservation, binding, clock());
  const { volume } = binding;
  const { limits } = cache.disks.get(volume.spec.disks[0]!)?.status?.schedule ?? {};
  const state = await boundState(context, reservation, volume, clock());
  return state && { ...state, limits: limits?.find((each) => each.volume === volume.metadata.name) };
}
