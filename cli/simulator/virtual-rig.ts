/** Lets the real profiler measure a drive model, in virtual time. */
import { atLastingRates } from '../../crds/profile.ts';
import type { Profile } from '../../crds/profile.ts';
import { GiB } from '../../crds/units.ts';
import { native } from '../../node-agent/engine/addon.ts';
import type { Credits, Drive } from '../../node-agent/engine/simulator-types.ts';
import type { Probe } from '../../node-agent/engine/types.ts';
import { profileRig } from '../../node-agent/profiler/profiler.ts';
import type { Rig, Target } from '../../node-agent/profiler/rig.ts';

const SECTOR_BYTES = 512;
/** Enough samples for a slow disk, and not needlessly many for a fast one. */
const PROFILE_SECONDS = { spinning: 600, parallel: 10, profiled: 10 };

/** Each run is a simulation of its own, so the next one's drive is given what credits this one left. */
function afterRun(drive: Drive, seconds: number, used: { commands: number; bytes: number }): Drive {
  if (drive.kind !== 'parallel') return drive;
  const left = (credits: Credits | undefined, amount: number): Credits | undefined =>
    credits && { ...credits, balance: Math.max(0, credits.balance + credits.perSecond * seconds - amount) };
  return {
    ...drive,
    commandCredits: left(drive.commandCredits, used.commands),
    byteCredits: left(drive.byteCredits, used.bytes),
  };
}

export function virtualRig(drive: Drive, seed = 0): Rig {
  let elapsedMicroseconds = 0;
  const targetOf = (sizeBytes: number): Target => ({
    sizeBytes,
    async run(schedule, workload) {
      const {
        direction,
        requestBytes,
        depth,
        startBytes = 0,
        spanBytes,
        sequential,
        flushEvery,
        microseconds,
      } = workload;
      const { programs, disks } = await native().simulate({
        disks: [{ drive, schedule }],
        scheduler: 'steadio',
        volumes: [{ name: 'profile', startBytes }],
        programs: [
          {
            volume: 0,
            operation: direction,
            requestBytes,
            spanBytes,
            depth,
            sequential,
            syncEvery: flushEvery,
            samplesOnlyFlushes: Boolean(flushEvery),
          },
        ],
        microseconds,
        seed: seed++,
        mostCommands: Number.MAX_SAFE_INTEGER / 2,
      });
      elapsedMicroseconds += microseconds;
      drive = afterRun(drive, microseconds / 1e6, { commands: disks[0]!.commands, bytes: programs[0]!.bytes });
      return { ...programs[0]!, microseconds };
    },
  });
  const timer = native().virtualReadTimer(drive);
  const timeReads = (probes: Probe[]): Promise<Float64Array> => {
    const times = timer(SECTOR_BYTES, probes);
    elapsedMicroseconds += times.at(-1) ?? 0;
    return Promise.resolve(times);
  };
  return {
    elapsedMs: () => elapsedMicroseconds / 1000,
    rotational: drive.kind === 'spinning',
    scratch: targetOf(Math.min(GiB, Math.floor(drive.capacityBytes / 4))),
    device: () => Promise.resolve({ ...targetOf(drive.capacityBytes), sectorBytes: SECTOR_BYTES, timeReads }),
  };
}

/** A model's lasting rates are known, as those that a Disk states are, so the long trial is left out. */
export async function profileModel(drive: Drive, { deep }: { deep: boolean }): Promise<Profile> {
  const profile = await profileRig(virtualRig(drive), { seconds: PROFILE_SECONDS[drive.kind], deep });
  delete profile.lasting;
  if (drive.kind !== 'parallel' || !drive.commandCredits || !drive.byteCredits) return profile;
  return atLastingRates(profile, { iops: drive.commandCredits.perSecond, bandwidth: `${drive.byteCredits.perSecond}` });
}
