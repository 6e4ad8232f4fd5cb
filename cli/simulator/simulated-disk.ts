/** Which drive stands in for a Disk, and the profile that admission and the scheduler go by. */
import { profileOf } from '../../crds/disk.ts';
import type { Disk } from '../../crds/disk.ts';
import { atLastingRates, serviceTimesOf } from '../../crds/profile.ts';
import type { Histogram, Profile } from '../../crds/profile.ts';
import { TiB, bytes, microseconds } from '../../crds/units.ts';
import type { DrawnTimes, Drive, ProfiledDrive } from '../../node-agent/engine/simulator-types.ts';
import { readKeptProfile } from '../../node-agent/profiler/kept-profile.ts';
import { driveOf } from './drive-models.ts';
import type { ModelName } from './drive-models.ts';
import { profileModel } from './virtual-rig.ts';

const DEFAULT_MODEL: ModelName = 'hdd-7200';

export interface DriveChoice {
  model?: ModelName;
  size?: number;
  deep?: boolean;
}

export interface SimulatedDisk {
  /** With `spec.profile` filled in. */
  object: Disk;
  profile: Profile;
  drive: Drive;
  /** Undefined for a drive that draws its times from the profile. */
  model?: ModelName;
}

function drawn({ binWidth, worstCase, counts }: Histogram, size = 1): DrawnTimes {
  return {
    bytes: size,
    binMicroseconds: microseconds(binWidth),
    worstCaseMicroseconds: microseconds(worstCase),
    counts,
  };
}

export function profiledDrive(profile: Profile, size?: number): ProfiledDrive {
  const [reads = [], writes = []] = (['Read', 'Write'] as const).map((direction) =>
    serviceTimesOf(profile, direction).map((entry) => drawn(entry, bytes(entry.requestSize))),
  );
  const known = { reads: reads.length > 0 ? reads : writes, writes: writes.length > 0 ? writes : reads };
  const rates = profile.mechanics?.transferRates;
  return {
    kind: 'profiled',
    capacityBytes: size ?? profile.mechanics?.capacityBytes ?? TiB,
    ...known,
    flush: profile.flush ? drawn(profile.flush) : known.writes[0]!,
    sequentialBytesPerSecond: rates?.[rates.length >> 1],
  };
}

/** A model is measured by the real profiler, unless the Disk pins its profile. */
export async function simulatedDisk(disk: Disk, choice: DriveChoice): Promise<SimulatedDisk> {
  const known = choice.model
    ? disk.spec.profile
    : (profileOf(disk) ?? (await readKeptProfile(disk.spec.directory).catch(() => undefined)));
  const model = choice.model ?? (known ? undefined : DEFAULT_MODEL);
  const drive = model ? driveOf(model, choice.size) : profiledDrive(known!, choice.size);
  const profile = atLastingRates(
    known ?? (await profileModel(drive, { deep: choice.deep ?? false })),
    disk.spec.lasting,
  );
  return { object: { ...disk, spec: { ...disk.spec, profile } }, profile, drive, model };
}
