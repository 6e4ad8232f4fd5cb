/** Measures a disk through the engine, with random requests. */
import type { Direction } from '../../crds/fields.ts';
import type { Histogram, Profile, ServiceTime } from '../../crds/profile.ts';
import { KiB, MiB, bytes, formatBytes } from '../../crds/units.ts';
import { messageOf } from '../../lib/errors.ts';
import type { WorkloadResult } from '../engine/types.ts';
import { obstacleToMounting } from '../volumes/mounting-rights.ts';
import { measureMechanics } from './deep/deep-profile.ts';
import type { DeepProgress } from './deep/deep-profile.ts';
import { withDiskRig } from './disk-rig.ts';
import { histogramOf, mean } from './histogram.ts';
import { timePath } from './path.ts';
import type { Rig } from './rig.ts';
import { measureSeekingDisk } from './seeking-disk.ts';
import { Stopwatch, samplesOf } from './stopwatch.ts';
import type { Case } from './stopwatch.ts';

export const PROFILE_SECONDS = 35;
/** The part of that which is measured through a volume. */
export const PATH_SECONDS = 14;
const PATH_SHARE = PATH_SECONDS / PROFILE_SECONDS;

/** When each phase ends, as a share of the time for the device. */
const PHASE_ENDS = { fill: 0.08, seeking: 0.12, depth: 0.28, chunk: 0.46, serviceTimes: 0.92, flush: 1 };
const DIRECTIONS: Direction[] = ['Read', 'Write'];
const DEPTHS = [1, 2, 4, 8, 16, 32];
const SMALL_SIZES = [4 * KiB, 16 * KiB];
const CHUNK_SIZES = [64 * KiB, 128 * KiB, 256 * KiB, 512 * KiB, MiB];
/** What is in flight blocks urgent requests, so the least that gives this much of the best throughput is chosen. */
const CLOSE_ENOUGH = 0.8;
/** Commands in flight together share the disk's time, and one is charged more beside other kinds than beside its own. */
const MIXING_MARGIN = 1.05;
/** A disk that claims to spin and is this slow does. Reordering in its own queue would leave no worst case. */
const SEEKING_MICROSECONDS = 2000;

export interface ProfileOptions extends DeepProgress {
  seconds?: number;
  /** Also maps a disk that seeks, which takes a few minutes more. */
  deep?: boolean;
  hostRoot?: string;
}

/** The median of the rounds. */
function throughput(rounds: WorkloadResult[]): number {
  return rounds.map((round) => round.bytes / round.microseconds).sort((a, b) => a - b)[rounds.length >> 1] ?? 0;
}

function closeToBest(cases: WorkloadResult[][]): boolean[] {
  const rates = cases.map(throughput);
  return rates.map((rate) => rate >= CLOSE_ENOUGH * Math.max(...rates));
}

async function seeks(watch: Stopwatch): Promise<boolean> {
  const alone: Case = { direction: 'Read', requestBytes: 64 * KiB, depth: 1 };
  const [rounds = []] = await watch.measure('seek time', [alone], PHASE_ENDS.seeking, 1);
  return mean(samplesOf(rounds, 'latencies')) > SEEKING_MICROSECONDS;
}

async function chooseDepth(watch: Stopwatch): Promise<number> {
  const cases = DEPTHS.map((depth): Case => ({ direction: 'Read', requestBytes: 64 * KiB, depth }));
  return DEPTHS[closeToBest(await watch.measure('queue depth', cases, PHASE_ENDS.depth)).indexOf(true)] ?? 1;
}

async function chooseChunk(watch: Stopwatch, depth: number): Promise<number> {
  const cases = DIRECTIONS.flatMap((direction) =>
    CHUNK_SIZES.map((requestBytes) => ({ direction, requestBytes, depth })),
  );
  const results = await watch.measure('chunk size', cases, PHASE_ENDS.chunk);
  const [reads, writes] = [results.slice(0, CHUNK_SIZES.length), results.slice(CHUNK_SIZES.length)];
  return CHUNK_SIZES[Math.max(closeToBest(reads).indexOf(true), closeToBest(writes).indexOf(true))] ?? MiB;
}

async function measureOnScratch(watch: Stopwatch, depth: number): Promise<Profile> {
  const chunkBytes = await chooseChunk(watch, depth);
  const sizes = [...SMALL_SIZES, ...CHUNK_SIZES].filter((size) => size <= chunkBytes);
  const cases = DIRECTIONS.flatMap((direction) => sizes.map((requestBytes) => ({ direction, requestBytes, depth })));
  const results = await watch.measure('service times', cases, PHASE_ENDS.serviceTimes);
  const margin = depth > 1 ? MIXING_MARGIN : 1;
  const serviceTimes = cases.map(({ direction, requestBytes }, index): ServiceTime => ({
    direction,
    requestSize: formatBytes(requestBytes),
    ...histogramOf(samplesOf(results[index] ?? [], 'diskTimes').map((time) => time * margin)),
  }));
  return { queueDepth: depth, chunkSize: formatBytes(chunkBytes), serviceTimes };
}

/** Undefined if the disk was too slow to finish one in the time. */
async function measureFlush(watch: Stopwatch, { queueDepth, chunkSize }: Profile): Promise<Histogram | undefined> {
  const afterOneQueueful: Case = {
    direction: 'Write',
    requestBytes: bytes(chunkSize),
    depth: 1,
    flushEvery: queueDepth,
  };
  const [rounds = []] = await watch.measure('flush cost', [afterOneQueueful], PHASE_ENDS.flush);
  const samples = samplesOf(rounds, 'latencies');
  return samples.length > 0 ? histogramOf(samples) : undefined;
}

export async function profileRig(rig: Rig, options: ProfileOptions): Promise<Profile> {
  const watch = new Stopwatch(rig, options.seconds ?? PROFILE_SECONDS, options);
  const isSeeking = rig.rotational && (await seeks(watch));
  const device = isSeeking ? await rig.device() : undefined;
  if (isSeeking && !device) {
    options.onShortfall?.(
      'The disk seeks, but its device cannot be read (that needs root, and ext4 or xfs on one device). The times are those of short seeks, and requests will not be ordered.',
    );
  }
  if (options.deep && !isSeeking) options.onShortfall?.('The disk does not seek, so --deep has nothing to add.');
  const measured = device
    ? await measureSeekingDisk(watch, rig.scratch, device, PHASE_ENDS.serviceTimes)
    : await measureOnScratch(watch, isSeeking ? 1 : await chooseDepth(watch));
  const flush = await measureFlush(watch, measured);
  if (options.deep && device && measured.mechanics) {
    measured.mechanics = await measureMechanics(rig, device, measured.mechanics, options);
  }
  return { ...measured, ...(flush && { flush }) };
}

/** Gives the profile as it is where no volume can be made. `seconds` is that of a whole profile. */
export async function addPath(directory: string, profile: Profile, options: ProfileOptions = {}): Promise<Profile> {
  const { seconds = PROFILE_SECONDS, signal, onShortfall } = options;
  let obstacle = obstacleToMounting();
  try {
    if (!obstacle) {
      return { ...profile, path: await timePath(directory, profile, { ...options, seconds: seconds * PATH_SHARE }) };
    }
  } catch (error) {
    signal?.throwIfAborted();
    obstacle = messageOf(error);
  }
  onShortfall?.(`Nothing was measured through a volume, so only the device's times count: ${obstacle}.`);
  return profile;
}

export async function measureProfile(directory: string, options: ProfileOptions = {}): Promise<Profile> {
  const { seconds = PROFILE_SECONDS, onProgress, hostRoot } = options;
  const part = (from: number, to: number): ProfileOptions => ({
    ...options,
    onProgress: (done, step) => onProgress?.(from + done * (to - from), step),
  });
  onProgress?.(0, 'scratch file');
  const share = 1 - PATH_SHARE;
  const ofDevice = await withDiskRig(directory, { fillSeconds: seconds * share * PHASE_ENDS.fill, hostRoot }, (rig) =>
    profileRig(rig, { ...part(0, share), seconds: seconds * share }),
  );
  return addPath(directory, ofDevice, part(share, 1));
}
