/** Lets the real profiler measure a drive model, in virtual time. */
import type { Profile } from '../../crds/profile.ts';
import { GiB } from '../../crds/units.ts';
import { native } from '../../node-agent/engine/addon.ts';
import type { Drive } from '../../node-agent/engine/simulator-types.ts';
import type { Probe } from '../../node-agent/engine/types.ts';
import { profileRig } from '../../node-agent/profiler/profiler.ts';
import type { Rig, Target } from '../../node-agent/profiler/rig.ts';

const SECTOR_BYTES = 512;
/** Enough samples for a slow disk, and not needlessly many for a fast one. */
const PROFILE_SECONDS = { spinning: 600, parallel: 10, profiled: 10 };

export function virtualRig(drive: Drive): Rig {
  let [elapsedMicroseconds, seed] = [0, 0];
  const targetOf = (sizeBytes: number): Target => ({
    sizeBytes,
    async run(schedule, { direction, startBytes = 0, flushEvery, microseconds, ...pattern }) {
      const { programs } = await native().simulate({
        drive,
        scheduler: 'steadio',
        schedule,
        volumes: [{ name: 'profile', startBytes }],
        programs: [
          {
            ...pattern,
            volume: 0,
            operation: direction,
            syncEvery: flushEvery,
            samplesOnlyFlushes: Boolean(flushEvery),
          },
        ],
        microseconds,
        seed: seed++,
        mostCommands: Number.MAX_SAFE_INTEGER / 2,
      });
      elapsedMicroseconds += microseconds;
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

export function profileModel(drive: Drive, { deep }: { deep: boolean }): Promise<Profile> {
  return profileRig(virtualRig(drive), { seconds: PROFILE_SECONDS[drive.kind], deep });
}
