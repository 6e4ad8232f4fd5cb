/** Measures a disk through the engine, with random requests. */
import type { Direction } from '../../crds/fields.ts';
import type { Histogram, Profile, ServiceTime } from '../../crds/profile.ts';
import { KiB, MiB, bytes, formatBytes } from '../../crds/units.ts';
import { messageOf } from '../../lib/errors.ts';
import type { WorkloadResult } from '../engine/types.ts';
import { refusalToMount } from '../volumes/mounting-rights.ts';
import { measureMechanics } from './deep/deep-profile.ts';
import type { DeepProgress } from './deep/deep-profile.ts';
import { withDiskRig } from './disk-rig.ts';
import type { Disturbance } from './disturbance.ts';
import { histogramOf, mean } from './histogram.ts';
import { readKeptProfile } from './kept-profile.ts';
import { timePath } from './path.ts';
import type { Rig } from './rig.ts';
import { measureSeekingDisk } from './seeking-disk.ts';
import { Stopwatch, samplesOf } from './stopwatch.ts';
import type { Case } from './stopwatch.ts';
import { assumedRates, isThrottled } from './throttle.ts';
import { histogramsOf, poolWorstCases } from './worst-case.ts';

export const PROFILE_SECONDS = 35;
/** The part of that which is measured through a volume. */
export const PATH_SECONDS = 14;
const PATH_SHARE = PATH_SECONDS / PROFILE_SECONDS;

/** When each phase ends, as a share of the time for the device. */
const PHASE_ENDS = {
  fill: 0.06,
  seeking: 0.08,
  throttle: 0.11,
  depth: 0.24,
  chunk: 0.38,
  serviceTimes: 0.92,
  flush: 1,
};
const ROUNDS = { choice: 5, serviceTimes: 8 };
const DIRECTIONS: Direction[] = ['Read', 'Write'];
const DEPTHS = [1, 2, 4, 8, 16, 32];
const SMALL_SIZES = [4 * KiB, 16 * KiB];
const CHUNK_SIZES = [64 * KiB, 128 * KiB, 256 * KiB, 512 * KiB, MiB];
/** What is in flight blocks urgent requests, so the least that gives this much of the best throughput is chosen. */
const CLOSE_ENOUGH = 0.8;
/** An earlier choice stays if it would be made with that share this much lower or higher. */
const HYSTERESIS = 0.1;
/** Commands in flight together share the disk's time, and one is charged more beside other kinds than beside its own. */
const MIXING_MARGIN = 1.05;
/** A disk that claims to spin and is this slow does. Reordering in its own queue would leave no worst case. */
const SEEKING_MICROSECONDS = 2000;

export interface ProfileOptions extends DeepProgress {
  seconds?: number;
  /** Also maps a disk that seeks, which takes a few minutes more. */
  deep?: boolean;
  hostRoot?: string;
  /** An earlier profile of the same disk. */
  earlier?: Profile;
}

/** The median of the rounds. */
function throughput(rounds: WorkloadResult[]): number {
  return rounds.map((round) => round.bytes / round.microseconds).sort((a, b) => a - b)[rounds.length >> 1] ?? 0;
}

/** Where the rates first reach a share of the best, between two of the measured settings. */
function reaching(share: number, settings: number[], results: WorkloadResult[][]): number {
  const rates = results.map(throughput);
  const wanted = share * Math.max(...rates);
  const index = rates.findIndex((rate) => rate >= wanted);
  if (index <= 0) return settings[0]!;
  const part = (wanted - rates[index - 1]!) / (rates[index]! - rates[index - 1]!);
  return settings[index - 1]! + part * (settings[index]! - settings[index - 1]!);
}

/** A disk that lies on the threshold would otherwise get one setting or the next by chance. */
function steadyChoice(choose: (share: number) => number, earlier = NaN): number {
  const isStillGood = earlier >= choose(CLOSE_ENOUGH - HYSTERESIS) && earlier <= choose(CLOSE_ENOUGH + HYSTERESIS);
  return isStillGood ? earlier : choose(CLOSE_ENOUGH);
}

async function seeks(watch: Stopwatch): Promise<boolean> {
  const alone: Case = { direction: 'Read', requestBytes: 64 * KiB, depth: 1 };
  const [rounds = []] = await watch.measure('seek time', [alone], PHASE_ENDS.seeking, 1);
  return mean(samplesOf(rounds, 'latencies')) > SEEKING_MICROSECONDS;
}

/** Any whole number: small requests get twice as much at twice the depth, so a step must be small. */
async function chooseDepth(watch: Stopwatch, earlier?: Profile): Promise<number> {
  const cases = DEPTHS.map((depth): Case => ({ direction: 'Read', requestBytes: 64 * KiB, depth }));
  const results = await watch.measure('queue depth', cases, PHASE_ENDS.depth, ROUNDS.choice);
  return steadyChoice((share) => Math.ceil(reaching(share, DEPTHS, results)), earlier?.queueDepth);
}

async function chooseChunk(watch: Stopwatch, depth: number, earlier?: Profile): Promise<number> {
  const cases = DIRECTIONS.flatMap((direction) =>
    CHUNK_SIZES.map((requestBytes) => ({ direction, requestBytes, depth })),
  );
  const results = await watch.measure('chunk size', cases, PHASE_ENDS.chunk, ROUNDS.choice);
  const ways = [results.slice(0, CHUNK_SIZES.length), results.slice(CHUNK_SIZES.length)];
  const choose = (share: number): number =>
    CHUNK_SIZES.find((size) => ways.every((way) => size >= reaching(share, CHUNK_SIZES, way))) ?? MiB;
  return steadyChoice(
    choose,
    CHUNK_SIZES.find((size) => earlier && size === bytes(earlier.chunkSize)),
  );
}

async function measureOnScratch(watch: Stopwatch, depth: number, earlier?: Profile): Promise<Profile> {
  const chunkBytes = await chooseChunk(watch, depth, earlier);
  const sizes = [...SMALL_SIZES, ...CHUNK_SIZES].filter((size) => size <= chunkBytes);
  const cases = DIRECTIONS.flatMap((direction) => sizes.map((requestBytes) => ({ direction, requestBytes, depth })));
  const results = await watch.measure('service times', cases, PHASE_ENDS.serviceTimes, ROUNDS.serviceTimes);
  const margin = depth > 1 ? MIXING_MARGIN : 1;
  const samples = results.map((rounds) => samplesOf(rounds, 'diskTimes').map((time) => time * margin));
  const histograms = histogramsOf(samples, depth);
  const serviceTimes = cases.map(({ direction, requestBytes }, index): ServiceTime => ({
    direction,
    requestSize: formatBytes(requestBytes),
    ...histograms[index]!,
  }));
  return { queueDepth: depth, chunkSize: formatBytes(chunkBytes), serviceTimes };
}

/** Undefined if the disk was too slow to finish one in the time. */
async function measureFlush(
  watch: Stopwatch,
  { queueDepth, chunkSize, mechanics }: Profile,
): Promise<Histogram | undefined> {
  const afterOneQueueful: Case = {
    direction: 'Write',
    requestBytes: bytes(chunkSize),
    depth: 1,
    flushEvery: queueDepth,
  };
  const [rounds = []] = await watch.measure('flush cost', [afterOneQueueful], PHASE_ENDS.flush, ROUNDS.choice);
  const samples = samplesOf(rounds, 'latencies');
  if (samples.length === 0) return undefined;
  return mechanics ? histogramOf(samples) : histogramsOf([samples])[0];
}

/** Marks a disturbed profile and says so, once. */
function marked(profile: Profile, disturbances: Set<Disturbance>, { onShortfall }: ProfileOptions): Profile {
  if (disturbances.size === 0 || profile.disturbed) return profile;
  onShortfall?.(
    `The measurement was disturbed by ${[...disturbances].join(' and ')}, and taking it again did not help. ` +
      'The profile may admit too little; measure again when the machine is idle.',
  );
  return { ...profile, disturbed: true };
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
  const mayBurst = !isSeeking && (await isThrottled(watch, PHASE_ENDS.throttle));
  const measured = device
    ? await measureSeekingDisk(watch, rig.scratch, device, PHASE_ENDS.serviceTimes)
    : await measureOnScratch(watch, isSeeking ? 1 : await chooseDepth(watch, options.earlier), options.earlier);
  const flush = await measureFlush(watch, measured);
  if (options.deep && device && measured.mechanics) {
    measured.mechanics = await measureMechanics(rig, device, measured.mechanics, options);
  }
  const profile = { ...measured, ...(flush && { flush }), ...(mayBurst && { lasting: assumedRates(measured) }) };
  return marked(profile, watch.retakes.lasting, options);
}

/** Gives the profile as it is where no volume can be made. `seconds` is that of a whole profile. */
export async function addPath(directory: string, profile: Profile, options: ProfileOptions = {}): Promise<Profile> {
  const { seconds = PROFILE_SECONDS, signal, onShortfall } = options;
  let refusal = refusalToMount();
  try {
    if (!refusal) {
      const { path, disturbances } = await timePath(directory, profile, { ...options, seconds: seconds * PATH_SHARE });
      return marked({ ...profile, path }, disturbances, options);
    }
  } catch (error) {
    signal?.throwIfAborted();
    refusal = messageOf(error);
  }
  onShortfall?.(`Nothing was measured through a volume, so only the device's times count: ${refusal}.`);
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
  const earlier = await readKeptProfile(directory).catch(() => undefined);
  const ofDevice = await withDiskRig(directory, { fillSeconds: seconds * share * PHASE_ENDS.fill, hostRoot }, (rig) =>
    profileRig(rig, { ...part(0, share), seconds: seconds * share, earlier }),
  );
  return poolWorstCases(await addPath(directory, ofDevice, part(share, 1)), earlier);
}
