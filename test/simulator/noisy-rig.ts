/** A drive model on a machine that is not quite quiet. */
import { virtualRig } from '../../cli/simulator/virtual-rig.ts';
import type { Drive } from '../../node-agent/engine/simulator-types.ts';
import type { Disturbance } from '../../node-agent/profiler/disturbance.ts';
import type { Rig } from '../../node-agent/profiler/rig.ts';
import { seededRandom } from '../support/random.ts';

export interface Noise {
  /** A run is up to this share slower or faster. */
  drift?: number;
  /** Short stalls at random: 0.5 ms or more, and a tenth as many that are five times as long. */
  hiccupsPerSecond?: number;
  /** The stalls between two moments, in microseconds. */
  stalls?: (fromSeconds: number, toSeconds: number) => number[];
  /** Something else makes commands take ten times as long. Without a cause, the profiler cannot see what. */
  load?: { fromSeconds: number; toSeconds: number; cause?: Disturbance };
}

export function noisyRig(drive: Drive, seed: number, { drift = 0, hiccupsPerSecond = 0, stalls, load }: Noise): Rig {
  const rig = virtualRig(drive, seed * 1000);
  const random = seededRandom(seed);
  const run: Rig['scratch']['run'] = async (schedule, workload) => {
    const from = rig.elapsedMs() / 1000;
    const result = await rig.scratch.run(schedule, workload);
    const to = rig.elapsedMs() / 1000;
    const isLoaded = load && to > load.fromSeconds && from < load.toSeconds;
    const slowdown = (1 + drift * (2 * random() - 1)) * (isLoaded ? 10 : 1);

    const pauses = stalls?.(from, to) ?? [];
    for (let time = from; (time -= Math.log(random()) / hiccupsPerSecond) < to;) pauses.push(500 / random() ** 0.7);
    const paused = pauses.reduce((sum, each) => sum + each, 0);
    const share = result.microseconds / (result.microseconds * slowdown + paused);
    const spoil = (samples: Float32Array, sharers: number): Float32Array => {
      const times = samples.slice(0, Math.ceil(samples.length * share)).map((each) => each * slowdown);
      // Of a run with flushes only they are sampled, and the other pauses fall on its writes.
      const sampled = workload.flushEvery ? times.reduce((sum, each) => sum + each, 0) / result.microseconds : 1;
      for (const pause of pauses.filter(() => random() < sampled)) {
        const first = Math.floor(random() * times.length);
        for (let hit = 0; hit < workload.depth; hit++) times[(first + hit) % times.length]! += pause / sharers;
      }
      return times;
    };
    return {
      microseconds: result.microseconds,
      bytes: result.bytes * share,
      latencies: spoil(result.latencies, 1),
      diskTimes: spoil(result.diskTimes, workload.depth),
      disturbance: isLoaded ? load.cause : undefined,
    };
  };
  return { ...rig, scratch: { ...rig.scratch, run } };
}
