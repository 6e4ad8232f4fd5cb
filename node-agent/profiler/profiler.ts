/** Measures a directory's disk through the engine, with random requests on a scratch file. */
import type { Direction } from '../../crds/fields.ts';
import type { Histogram, Profile, ServiceTime } from '../../crds/profile.ts';
import { GiB, KiB, MiB, formatBytes } from '../../crds/units.ts';
import { blockDeviceOf } from '../disk/block-device.ts';
import { withEngine } from '../engine/addon.ts';
import { plainSchedule } from '../engine/schedule.ts';
import type { Engine, Workload, WorkloadResult } from '../engine/types.ts';
import { histogramOf, mean } from './histogram.ts';
import { createScratchFile } from './scratch-file.ts';
import type { ScratchFile } from './scratch-file.ts';

export const PROFILE_SECONDS = 25;

/** When each phase ends, as a share of the whole time. A phase that overruns leaves less for the next. */
const PHASE_ENDS = { fill: 0.16, depth: 0.28, chunk: 0.46, serviceTimes: 0.9, flush: 1 };
const DIRECTIONS: Direction[] = ['Read', 'Write'];
const DEPTHS = [1, 2, 4, 8, 16, 32];
const SMALL_SIZES = [4 * KiB, 16 * KiB];
const CHUNK_SIZES = [64 * KiB, 128 * KiB, 256 * KiB, 512 * KiB, MiB];
/** Every case is measured several times, in turns, so that a slow moment does not fall on one of them alone. */
const ROUNDS = 3;
/** What is in flight blocks urgent requests, so the least that gives this much of the best throughput is chosen. */
const CLOSE_ENOUGH = 0.8;
/** A disk that claims to spin and is this slow does. Reordering in its own queue would leave no worst case. */
const SEEKING_MICROSECONDS = 2000;

export interface ProfileOptions {
  seconds?: number;
  /** `done` runs from 0 to 1. */
  onProgress?: (done: number, step: string) => void;
  signal?: AbortSignal;
}

type Case = Pick<Workload, 'direction' | 'requestBytes' | 'depth' | 'flushEvery'>;

/** The median of the rounds. */
function throughput(rounds: WorkloadResult[]): number {
  return rounds.map(({ bytes, microseconds }) => bytes / microseconds).sort((a, b) => a - b)[rounds.length >> 1] ?? 0;
}

function closeToBest(cases: WorkloadResult[][]): boolean[] {
  const rates = cases.map(throughput);
  return rates.map((rate) => rate >= CLOSE_ENOUGH * Math.max(...rates));
}

function samplesOf(rounds: WorkloadResult[], kind: 'diskTimes' | 'latencies'): Float32Array {
  return Float32Array.from(rounds.flatMap((round) => Array.from(round[kind])));
}

class Profiler {
  constructor(
    private readonly engine: Engine,
    private readonly scratch: ScratchFile,
    private readonly startMs: number,
    private readonly options: ProfileOptions & { seconds: number },
  ) {}

  async chooseDepth(rotational: boolean): Promise<number> {
    const cases = DEPTHS.map((depth): Case => ({ direction: 'Read', requestBytes: 64 * KiB, depth }));
    if (rotational) {
      const [alone = []] = await this.#measure('queue depth', cases.slice(0, 1), PHASE_ENDS.depth, 0.15);
      if (mean(samplesOf(alone, 'latencies')) > SEEKING_MICROSECONDS) return 1;
    }
    return DEPTHS[closeToBest(await this.#measure('queue depth', cases, PHASE_ENDS.depth)).indexOf(true)] ?? 1;
  }

  async chooseChunk(depth: number): Promise<number> {
    const cases = DIRECTIONS.flatMap((direction) =>
      CHUNK_SIZES.map((requestBytes) => ({ direction, requestBytes, depth })),
    );
    const results = await this.#measure('chunk size', cases, PHASE_ENDS.chunk);
    const [reads, writes] = [results.slice(0, CHUNK_SIZES.length), results.slice(CHUNK_SIZES.length)];
    return CHUNK_SIZES[Math.max(closeToBest(reads).indexOf(true), closeToBest(writes).indexOf(true))] ?? MiB;
  }

  async serviceTimes(depth: number, chunkBytes: number): Promise<ServiceTime[]> {
    const sizes = [...SMALL_SIZES, ...CHUNK_SIZES].filter((size) => size <= chunkBytes);
    const cases = DIRECTIONS.flatMap((direction) => sizes.map((requestBytes) => ({ direction, requestBytes, depth })));
    const results = await this.#measure('service times', cases, PHASE_ENDS.serviceTimes);
    return cases.map(({ direction, requestBytes }, index) => ({
      direction,
      requestSize: formatBytes(requestBytes),
      ...histogramOf(samplesOf(results[index] ?? [], 'diskTimes')),
    }));
  }

  /** Undefined if the disk was too slow to finish one in the time. */
  async flush(depth: number, chunkBytes: number): Promise<Histogram | undefined> {
    const afterOneQueueful: Case = { direction: 'Write', requestBytes: chunkBytes, depth: 1, flushEvery: depth };
    const [rounds = []] = await this.#measure('flush cost', [afterOneQueueful], PHASE_ENDS.flush);
    const samples = samplesOf(rounds, 'latencies');
    return samples.length > 0 ? histogramOf(samples) : undefined;
  }

  /** Uses `portion` of the time until the phase ends. Gives each case's rounds. */
  async #measure(step: string, cases: Case[], phaseEnd: number, portion = 1): Promise<WorkloadResult[][]> {
    const totalMs = this.options.seconds * 1000;
    const elapsedMs = (): number => performance.now() - this.startMs;
    const endMs = elapsedMs() + (phaseEnd * totalMs - elapsedMs()) * portion;
    const results = cases.map((): WorkloadResult[] => []);
    for (let run = 0, runs = ROUNDS * cases.length; run < runs; run++) {
      if (run >= cases.length && elapsedMs() >= endMs) break;
      this.options.signal?.throwIfAborted();
      this.options.onProgress?.(Math.min(1, elapsedMs() / totalMs), step);
      const each = cases[run % cases.length]!;
      const microseconds = Math.max(10, (endMs - elapsedMs()) / (runs - run)) * 1000;
      const { file, spanBytes } = this.scratch;
      await this.engine.setSchedule(plainSchedule(each.depth, MiB));
      const result = await this.engine.runWorkload('scratch', file.fd, { ...each, spanBytes, microseconds });
      results[run % cases.length]!.push(result);
      // Or the disk would empty its cache during the next case.
      if (each.direction === 'Write') await file.datasync();
    }
    return results;
  }
}

export async function measureProfile(directory: string, options: ProfileOptions = {}): Promise<Profile> {
  const { seconds = PROFILE_SECONDS, onProgress } = options;
  const startMs = performance.now();
  onProgress?.(0, 'scratch file');
  const rotational = (await blockDeviceOf(directory))?.rotational ?? false;
  const scratch = await createScratchFile(directory, GiB, (seconds * PHASE_ENDS.fill) / 2);
  try {
    return await withEngine(async (engine) => {
      const profiler = new Profiler(engine, scratch, startMs, { ...options, seconds });
      const queueDepth = await profiler.chooseDepth(rotational);
      const chunkBytes = await profiler.chooseChunk(queueDepth);
      const serviceTimes = await profiler.serviceTimes(queueDepth, chunkBytes);
      const flush = await profiler.flush(queueDepth, chunkBytes);
      onProgress?.(1, 'done');
      return { queueDepth, chunkSize: formatBytes(chunkBytes), serviceTimes, ...(flush && { flush }) };
    });
  } finally {
    await scratch.file.close();
  }
}
