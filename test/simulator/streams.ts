/** Experiments with stream volumes, for their tests and their benchmark. */
import type { ModelName } from '../../cli/simulator/drive-models.ts';
import type { Profile } from '../../crds/profile.ts';
import { GiB, KiB, MiB, exactBytes, microseconds } from '../../crds/units.ts';
import { Lab, flood } from '../support/lab.ts';
import type { Job } from '../support/lab.ts';
import { runRandomSet } from './random-sets.ts';

/** As the recorders of the comparison with the kernel's controls. */
export const CAMERA = { rate: 512 * KiB, requestBytes: MiB, periodSeconds: 2, syncSeconds: 3 };
const SHAPE = { period: `${CAMERA.periodSeconds}s`, requestSize: exactBytes(CAMERA.requestBytes) };
export const CAMERA_CLASSES = {
  Guaranteed: { type: 'Guaranteed', ...SHAPE },
  'Statistical, 99%': { type: 'Statistical', quality: '99%', ...SHAPE },
};
const PERIOD = CAMERA.periodSeconds * 1e6;
const MOST_STREAMS = 256;
const STORE = 'store';
const backup = (): Job => flood({ operation: 'Read', sequential: true, depth: 32 });
const sum = (numbers: number[]) => numbers.reduce((total, each) => total + each, 0);

/** Camera by camera. Each starts at another moment of the first period. */
function streamsAt(count: number, operation: Job['operation'], rate = CAMERA.rate, more: Partial<Job> = {}): Job[] {
  return Array.from({ length: count }, (_, index) => ({
    volume: STORE,
    operation,
    requestBytes: MiB,
    intervalMicroseconds: (MiB / rate) * 1e6,
    startMicroseconds: (PERIOD * (index + 1)) / count,
    readDeadlineMicroseconds: 2 * PERIOD,
    ...more,
  }));
}

/** Reserves as many cameras as fit on one stream volume. */
export function reserveStreams(lab: Lab, terms: object): number {
  lab.describe(STORE, { format: 'streams', sizeBytes: 256 * GiB });
  let count = 0;
  while (
    count < MOST_STREAMS &&
    lab.reserve(STORE, terms, { write: { bandwidth: (count + 1) * CAMERA.rate } }).admitted
  )
    count++;
  return count;
}

export async function camerasOnStreams(model: ModelName, terms: object) {
  const lab = await Lab.of(model);
  const count = reserveStreams(lab, terms);
  const { results } = await lab.run([backup(), ...streamsAt(count, 'Write')], { seconds: 60 });
  const [neighbour, ...cameras] = results;
  const { late, onTime } = cameras[0]!.counters;
  return {
    count,
    onTime,
    late: late + sum(cameras.map((each) => each.late + each.refused)),
    /** From a byte's arrival until it is durable. */
    longestMicroseconds: Math.max(...cameras.map((each) => each.longestLatencyMicroseconds)),
    neighbour: neighbour!.rate,
  };
}

/** Each has an ext4 volume. With `syncs`, it reserves one for each segment. */
export async function camerasOnExt4(
  model: ModelName,
  terms: object,
  syncs: boolean,
  profile?: Profile,
): Promise<number> {
  const lab = await Lab.of(model, { profile });
  const write = { bandwidth: CAMERA.rate, ...(syncs && { syncs: 1 / CAMERA.syncSeconds }) };
  const fits = (name: string) => lab.describe(name, { format: 'ext4' }).reserve(name, terms, { write }).admitted;
  let count = 0;
  while (fits(`camera-${count}`)) count++;
  return count;
}

/** The disk is filled with cameras, beside a floor for one player that seeks, and a flood. */
export async function firstByteOfReplay(model: ModelName, terms: object, seed = 1) {
  const lab = await Lab.of(model);
  lab.describe('replay', { format: 'streams', sizeBytes: 64 * GiB });
  lab.reserve('replay', terms, { read: { bandwidth: 4 * CAMERA.rate } });
  const cameras = reserveStreams(lab, terms);
  // Rarely twice in one period, which would be more than its floor.
  const [player] = streamsAt(1, 'Read', CAMERA.rate, { volume: 'replay', seekIntervalMicroseconds: 3 * PERIOD });
  const { results } = await lab.run([player!, flood(), ...streamsAt(cameras, 'Write')], { seconds: 1200, seed });
  const worstCases = lab.profile.serviceTimes.filter((each) => each.requestSize === SHAPE.requestSize);
  return {
    starts: results[0]!.latencies.length,
    longestMicroseconds: results[0]!.longestLatencyMicroseconds,
    meanMicroseconds: results[0]!.totalLatencyMicroseconds / results[0]!.latencies.length,
    worstCaseMicroseconds: Math.max(...worstCases.map((each) => microseconds(each.worstCase))),
    late: results[2]!.counters.late + results[0]!.late,
  };
}

/** Sixteen recorders or players with no floor, as fast as they go, in bytes a second. */
export async function unreservedRate(operation: Job['operation'], agedCycles: number, sizeBytes: number) {
  const lab = (await Lab.of('hdd-7200')).describe(STORE, { format: 'streams', sizeBytes, agedCycles });
  const jobs = Array.from({ length: 16 }, (): Job => ({ volume: STORE, operation }));
  const { results } = await lab.run(jobs, { seconds: 120 });
  return sum(results.map(({ rate }) => rate));
}

export async function deadlinesInRandomSets(sets: number) {
  const totals = { Read: { accepted: 0, refused: 0 }, Write: { accepted: 0, refused: 0 } };
  const failures: string[] = [];
  for (let seed = 0; seed < sets; seed++) {
    const { late, onStreams, ofStreams, description } = await runRandomSet(seed, 'deadlines');
    if (late + sum(ofStreams.map((each) => each.late)) > 0) failures.push(description);
    for (const [index, { operation, withinMicroseconds }] of onStreams.entries()) {
      if (withinMicroseconds === undefined) continue;
      totals[operation!].accepted += ofStreams[index]!.answered;
      totals[operation!].refused += ofStreams[index]!.refused;
    }
  }
  return { ...totals, failures };
}
