/**
 * The profile of a disk that seeks. A scratch file spans too little of it, so reads are timed on the whole device, and
 * a write is taken to cost a read and what writing added on the scratch file.
 */
import type { Direction } from '../../crds/fields.ts';
import type { Profile, ServiceTime } from '../../crds/profile.ts';
import { KiB, MiB, formatBytes } from '../../crds/units.ts';
import type { WorkloadResult } from '../engine/types.ts';
import { histogramOf, mean } from './histogram.ts';
import type { DeviceTarget, Target } from './rig.ts';
import { samplesOf } from './stopwatch.ts';
import type { Case, Stopwatch } from './stopwatch.ts';

const PHASE_ENDS = { rates: 0.24, chunk: 0.38, writes: 0.48 };
const RATE_PLACES = 16;
const RATE_REQUEST_BYTES = 512 * KiB;
/** A longer sequential run would leave its zone on a small drive. */
const MOST_RUN_SECONDS = 0.4;
const CHUNK_SIZES = [16 * KiB, 32 * KiB, 64 * KiB, 128 * KiB, 256 * KiB, 512 * KiB];
const REQUEST_SIZES = [4 * KiB, 64 * KiB, 256 * KiB, 512 * KiB, MiB];
/** The drive's cache bridges the gaps between chunks, so a small one need cost next to nothing. */
const CLOSE_ENOUGH = 0.92;

/** Bytes per second, without the first request and its seek. */
function streamingRate([result]: WorkloadResult[], requestBytes: number): number {
  const samples = result?.latencies ?? new Float32Array();
  const rate = (requestBytes * 1e6) / mean(samples.subarray(samples.length > 1 ? 1 : 0));
  return Math.max(1, Math.round(rate) || 1);
}

function alignedPart(target: Target, share: number): number {
  return Math.floor((target.sizeBytes * share) / MiB) * MiB;
}

async function transferRates(watch: Stopwatch, target: Target): Promise<number[]> {
  // Two passes, and the better counts: other IO, such as a file system's just after it is mounted, only slows one.
  const cases = [0.48, 0.52].flatMap((within) =>
    Array.from({ length: RATE_PLACES }, (_, place): Case => {
      const startBytes = alignedPart(target, (place + within) / RATE_PLACES);
      return {
        target,
        startBytes,
        mostSeconds: MOST_RUN_SECONDS,
        direction: 'Read',
        requestBytes: RATE_REQUEST_BYTES,
        depth: 1,
        sequential: true,
      };
    }),
  );
  const results = await watch.measure('transfer rates', cases, PHASE_ENDS.rates, 1);
  const passes = results.map((rounds) => streamingRate(rounds, RATE_REQUEST_BYTES));
  const rates = passes.slice(0, RATE_PLACES).map((rate, place) => Math.max(rate, passes[RATE_PLACES + place]!));
  // The median of each with its neighbours: rates fall steadily towards the hub, and a hiccup does not.
  return rates.map(
    (rate, place) => [rates[place - 1] ?? rate, rate, rates[place + 1] ?? rate].sort((a, b) => a - b)[1]!,
  );
}

async function chooseChunk(watch: Stopwatch, scratch: Target, device: Target, rates: number[]): Promise<number> {
  const cases = CHUNK_SIZES.flatMap((requestBytes, index): Case[] => {
    const common = { mostSeconds: MOST_RUN_SECONDS, requestBytes, depth: 1, sequential: true };
    // Each from its own place on the fastest tracks, or the drive would still have the start in its cache.
    const startBytes = alignedPart(device, (CHUNK_SIZES.length - index) / 200);
    return [
      { ...common, direction: 'Read', target: device, startBytes },
      { ...common, direction: 'Write', target: scratch },
    ];
  });
  const results = await watch.measure('chunk size', cases, PHASE_ENDS.chunk, 1);
  const rateOf = (index: number, way: number): number =>
    streamingRate(results[2 * index + way] ?? [], CHUNK_SIZES[index]!);
  // A drive with no write cache loses a rotation with every chunk. The scratch file may lie on the slowest tracks.
  const fastestReads = Math.max(...CHUNK_SIZES.map((_, index) => rateOf(index, 0)));
  const keepsUp = (index: number): boolean =>
    rateOf(index, 0) >= CLOSE_ENOUGH * fastestReads && rateOf(index, 1) >= CLOSE_ENOUGH * Math.min(...rates);
  return CHUNK_SIZES.find((_, index) => keepsUp(index)) ?? MiB;
}

/** In microseconds: a write until it is on the medium, less a read. */
async function writePenalty(watch: Stopwatch): Promise<number> {
  const read: Case = { direction: 'Read', requestBytes: 4 * KiB, depth: 1 };
  const results = await watch.measure(
    'writes',
    [read, { ...read, direction: 'Write', flushEvery: 1 }],
    PHASE_ENDS.writes,
    1,
  );
  const [reading = 0, writing = 0] = results.map(([run]) =>
    run?.bytes ? (run.microseconds * 4 * KiB) / run.bytes : 0,
  );
  return Math.max(0, writing - reading);
}

export async function measureSeekingDisk(
  watch: Stopwatch,
  scratch: Target,
  device: DeviceTarget,
  phaseEnd: number,
): Promise<Profile> {
  const rates = await transferRates(watch, device);
  const chunkBytes = await chooseChunk(watch, scratch, device, rates);
  const added: Record<Direction, number> = { Read: 0, Write: await writePenalty(watch) };
  const cases = REQUEST_SIZES.map((requestBytes): Case => ({
    target: device,
    direction: 'Read',
    requestBytes,
    chunkBytes,
    depth: 1,
  }));
  const results = await watch.measure('service times', cases, phaseEnd);
  const serviceTimes = (['Read', 'Write'] as const).flatMap((direction) =>
    REQUEST_SIZES.map((size, index): ServiceTime => {
      const samples = samplesOf(results[index] ?? [], 'latencies').map((time) => time + added[direction]);
      return { direction, requestSize: formatBytes(size), ...histogramOf(samples) };
    }),
  );
  const mechanics = { capacityBytes: device.sizeBytes, transferRates: rates };
  return { queueDepth: 1, chunkSize: formatBytes(chunkBytes), serviceTimes, mechanics };
}
