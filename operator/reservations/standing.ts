/** Where a reservation stands with admission. */
import type { DiskVolume } from '../../crds/disk-volume.ts';
import { profileOf } from '../../crds/disk.ts';
import type { Disk } from '../../crds/disk.ts';
import { reservedShare, spanOf } from '../../crds/schedule.ts';
import type { Grant, VolumeLimits } from '../../crds/schedule.ts';
import type { StreamReservation } from '../../crds/stream-reservation.ts';
import { formatTime } from '../../crds/units.ts';
import { checkDisk } from '../admission/policy.ts';
import { claimOf, diskNameOf } from '../cluster/binding.ts';
import type { Unbound } from '../cluster/binding.ts';
import type { Context } from '../context.ts';
import { checkLine, givesRoomBack, grantOf } from '../schedules/line.ts';
import { applicantIn, applicantsOn, grantsOn, hasEnded, isCurrent } from './wishes.ts';
import type { Applicant, Cause } from './wishes.ts';

/** No DiskVolume has this name, so no grant is taken for a rival. */
const FUTURE_VOLUME = '';

export interface Holding {
  grant: Grant;
  volume: DiskVolume;
  /** Absent if the Disk object is. */
  disk?: Disk;
}

/** With both, a change was not admitted and the earlier grant stands. */
export type Standing = ({ holding: Holding; obstacle?: Cause } | { holding?: undefined; obstacle: Cause }) & {
  /** What the schedule has for its volume, besides grants. */
  limits?: VolumeLimits;
};

/** The refusal of the emptiest Disk that is open to the class, if every Disk refuses. */
async function refusalEverywhere({ cache, judge }: Context, { wanted, spec }: Applicant): Promise<Cause | undefined> {
  const all = cache.disks.list().filter((disk) => !disk.metadata.deletionTimestamp);
  if (!wanted || !spec || all.length === 0 || !all.every(profileOf)) return undefined;
  let emptiest: { disk: Disk; share: number } | undefined;
  // From anywhere, or every newcomer would first try the same full disks.
  const first = Math.floor(Math.random() * all.length);
  for (const disk of [...all.slice(first), ...all.slice(0, first)]) {
    if (checkDisk(disk, [], wanted, spec)) continue;
    if (await judge.offer(disk, grantsOn(disk), wanted)) return undefined;
    const share = reservedShare(grantsOn(disk));
    const order = emptiest ? share - emptiest.share || (disk.metadata.name < emptiest.disk.metadata.name ? -1 : 1) : -1;
    if (order < 0) emptiest = { disk, share };
  }
  if (emptiest) return judge.refusal(emptiest.disk, grantsOn(emptiest.disk), wanted);
  const barriers = all.map((disk) => checkDisk(disk, [], wanted, spec)?.reason);
  return barriers.includes('DiskCordoned')
    ? { reason: 'DiskCordoned', message: `every Disk that class ${wanted.className} may use is cordoned` }
    : { reason: 'DiskNotSelected', message: `no Disk matches the diskSelector of class ${wanted.className}` };
}

async function unboundStanding(context: Context, reservation: StreamReservation, unbound: Unbound): Promise<Standing> {
  if (unbound.reason === 'NotASteadioVolume') return { obstacle: unbound };
  const applicant = applicantIn(context.cache, reservation, FUTURE_VOLUME);
  const refusal = applicant.obstacle ?? context.quotas.refusal(applicant);
  return { obstacle: refusal ?? (await refusalEverywhere(context, applicant)) ?? unbound };
}

/** The checks of schedules/plan.ts, with their reasons. */
async function refusalOn(
  { cache, judge, quotas }: Context,
  disk: Disk,
  applicant: Applicant,
): Promise<Cause | undefined> {
  const { wanted, spec, obstacle } = applicant;
  if (!wanted || !spec) return obstacle;
  const grants = grantsOn(disk);
  const barrier = checkDisk(disk, grants, wanted, spec) ?? quotas.refusal(applicant);
  if (barrier) return barrier;
  const offered = await judge.offer(disk, grants, wanted);
  if (!offered) return judge.refusal(disk, grants, wanted);
  if (givesRoomBack(grants, wanted)) return undefined;
  return checkLine(judge, disk, grants, applicantsOn(cache, disk.metadata.name), applicant, offered);
}

async function boundStanding(
  context: Context,
  reservation: StreamReservation,
  volume: DiskVolume,
): Promise<Standing | undefined> {
  const { cache, judge } = context;
  const disk = cache.disks.get(diskNameOf(volume));
  const grants = grantsOn(disk);
  const applicant = applicantIn(cache, reservation, volume.metadata.name);
  const { recorded } = applicant;
  // While the Disk has no schedule, the reservation's record is the only one and must not be lost.
  const grant = disk?.status?.schedule ? grantOf(grants, reservation.metadata.uid) : recorded;
  const holding = grant && { grant, volume, disk };
  if (holding && hasEnded(grant)) {
    const message = `its window ended at ${formatTime(spanOf(grant).end)}`;
    return isCurrent(grant, reservation) ? { obstacle: { reason: 'Expired', message } } : undefined;
  }
  if (holding && isCurrent(grant, reservation)) return { holding };

  if (!disk || !profileOf(disk)) {
    const message = `disk ${diskNameOf(volume)} ${disk ? 'has not been profiled yet' : 'does not exist'}`;
    return { holding, obstacle: applicant.obstacle ?? { reason: 'WaitingForDisk', message } };
  }
  if (!disk.status?.schedule) return undefined;
  if (!grant && recorded && (await judge.offer(disk, grants, recorded))) return undefined;
  const obstacle = await refusalOn(context, disk, applicant);
  return obstacle && { holding, obstacle };
}

/** Undefined while a schedule is about to change for this reservation: that change will bring it here again. */
export async function standingOf(context: Context, reservation: StreamReservation): Promise<Standing | undefined> {
  const { uid } = reservation.metadata;
  const binding = context.cache.bindingOf(claimOf(reservation));
  const scheduled = context.cache.disksByGrant.get(uid!).flatMap(grantsOn);
  if (scheduled.some((grant) => grant.uid === uid && grant.volume !== binding.volume?.metadata.name)) return undefined;
  if (!binding.volume) return unboundStanding(context, reservation, binding);
  const { volume } = binding;
  const { limits } = context.cache.disks.get(diskNameOf(volume))?.status?.schedule ?? {};
  const standing = await boundStanding(context, reservation, volume);
  return standing && { ...standing, limits: limits?.find((each) => each.volume === volume.metadata.name) };
}
