/** Where a reservation stands with admission. */
import type { DiskVolume } from '../../crds/disk-volume.ts';
import { profileOf } from '../../crds/disk.ts';
import type { Disk } from '../../crds/disk.ts';
import { reservedShare } from '../../crds/schedule.ts';
import type { Grant } from '../../crds/schedule.ts';
import type { StreamReservation } from '../../crds/stream-reservation.ts';
import { claimOf, diskNameOf } from '../cluster/binding.ts';
import type { Unbound } from '../cluster/binding.ts';
import type { Context } from '../context.ts';
import { isCurrent, recordedGrant, wishOf } from './wishes.ts';
import type { Cause } from './wishes.ts';

/** No DiskVolume has this name, so no grant is taken for a rival. */
export const FUTURE_VOLUME = '';

export interface Holding {
  grant: Grant;
  volume: DiskVolume;
  /** Absent if the Disk object is. */
  disk?: Disk;
}

/** With both, a change was not admitted and the earlier grant stands. */
export type Standing = { holding: Holding; obstacle?: Cause } | { holding?: undefined; obstacle: Cause };

export function grantsOn(disk: Disk | undefined): Grant[] {
  return disk?.status?.schedule?.grants ?? [];
}

/** The refusal of the emptiest Disk, if every Disk refuses. */
async function refusalEverywhere({ cache, judge }: Context, wanted: Grant): Promise<Cause | undefined> {
  const all = cache.disks.list().filter((disk) => !disk.metadata.deletionTimestamp);
  if (all.length === 0 || !all.every(profileOf)) return undefined;
  const share = (disk: Disk): number => reservedShare(grantsOn(disk));
  all.sort((a, b) => share(a) - share(b) || (a.metadata.name < b.metadata.name ? -1 : 1));
  for (const disk of all) {
    if (await judge.fits(disk, grantsOn(disk), wanted)) return undefined;
  }
  return judge.refusal(all[0]!, grantsOn(all[0]), wanted);
}

async function unboundStanding(context: Context, reservation: StreamReservation, unbound: Unbound): Promise<Standing> {
  if (unbound.reason === 'NotASteadioVolume') return { obstacle: unbound };
  const wish = wishOf(reservation, context.cache.classes.get(reservation.spec.className), FUTURE_VOLUME);
  return { obstacle: wish.obstacle ?? (await refusalEverywhere(context, wish.grant)) ?? unbound };
}

async function boundStanding(
  { cache, judge }: Context,
  reservation: StreamReservation,
  volume: DiskVolume,
): Promise<Standing | undefined> {
  const volumeName = volume.metadata.name;
  const disk = cache.disks.get(diskNameOf(volume));
  const grants = grantsOn(disk);
  const wish = wishOf(reservation, cache.classes.get(reservation.spec.className), volumeName);
  const recorded = recordedGrant(reservation, volumeName);
  // While the Disk has no schedule, the reservation's record is the only one and must not be lost.
  const grant = disk?.status?.schedule ? grants.find(({ uid }) => uid === reservation.metadata.uid) : recorded;
  const holding = grant && { grant, volume, disk };
  if (holding && isCurrent(grant, reservation)) return { holding };

  if (!disk || !profileOf(disk)) {
    const message = `disk ${diskNameOf(volume)} ${disk ? 'has not been profiled yet' : 'does not exist'}`;
    return { holding, obstacle: wish.obstacle ?? { reason: 'WaitingForDisk', message } };
  }
  if (!disk.status?.schedule) return undefined;
  if (!grant && recorded && (await judge.fits(disk, grants, recorded))) return undefined;
  const obstacle = wish.obstacle ?? (await judge.refusal(disk, grants, wish.grant));
  return obstacle && { holding, obstacle };
}

/** Undefined while a schedule is about to change for this reservation: that change will bring it here again. */
export async function standingOf(context: Context, reservation: StreamReservation): Promise<Standing | undefined> {
  const { uid } = reservation.metadata;
  const binding = context.cache.bindingOf(claimOf(reservation));
  const scheduled = context.cache.disksByGrant.get(uid!).flatMap(grantsOn);
  if (scheduled.some((grant) => grant.uid === uid && grant.volume !== binding.volume?.metadata.name)) return undefined;
  return binding.volume
    ? boundStanding(context, reservation, binding.volume)
    : unboundStanding(context, reservation, binding);
}
