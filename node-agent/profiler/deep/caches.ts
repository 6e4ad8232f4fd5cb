/** A drive's caches, from which reads are quick and how long a flush takes. */
import { KiB, MiB } from '../../../crds/units.ts';
import { plainSchedule } from '../../engine/schedule.ts';
import { quantile } from '../histogram.ts';
import type { DeviceTarget, Target } from '../rig.ts';
import type { Places } from './places.ts';

export const MOST_SEGMENTS = 128;
const MOST_READ_AHEAD_BYTES = 64 * MiB;
/** The drive is given this much longer than it would need, to read ahead as far as it will. */
const READ_AHEAD_PATIENCE = 1.5;
const CLEAR_LEAD = 2;

export interface ReadCache {
  /** A read that takes less came from the cache. */
  hitMicroseconds: number;
  readAheadBytes: number;
  readSegments: number;
}

/** The largest number up to `most` that passes, given that all smaller ones do; to within `precision` of it. */
export async function largestPassing(
  most: number,
  passes: (value: number) => Promise<boolean>,
  precision = 0,
): Promise<number> {
  let [good, bad] = [0, most + 1];
  while (bad - good > Math.max(1, good * precision)) {
    const middle = Math.min(Math.floor((good + bad) / 2), Math.max(1, good * 4));
    if (await passes(middle)) good = middle;
    else bad = middle;
  }
  return good;
}

export async function measureReadCache(device: DeviceTarget, places: Places, slowestRate: number): Promise<ReadCache> {
  const lastLatency = async (positions: number[], pauseMicroseconds = 0): Promise<number> => {
    const probes = positions.map((position, index) => ({
      position,
      pauseMicroseconds: index === 1 ? pauseMicroseconds : 0,
    }));
    const times = await device.timeReads(probes);
    return times.at(-1)! - times.at(-2)!;
  };
  const rereads: number[] = [];
  for (let trial = 0; trial < 9; trial++) rereads.push(await lastLatency(Array<number>(2).fill(places.random())));
  const misses = await device.timeReads(Array.from({ length: 17 }, () => ({ position: places.random() })));
  const hit = quantile(rereads, 0.5);
  if (hit > (misses.at(-1)! - misses[0]!) / 16 / 3) return { hitMicroseconds: 0, readAheadBytes: 0, readSegments: 0 };

  // The head is far away before each of these reads, so a miss is never as quick by luck.
  const hitMicroseconds = hit * 1.3 + 400;
  const isHit = async (trial: (start: number, far: number) => Promise<number>): Promise<boolean> => {
    // A hiccup can make a hit look like a miss, and an earlier trial's data a miss like a hit.
    let lead = 0;
    while (Math.abs(lead) < CLEAR_LEAD)
      lead += (await trial(places.random(0, 0.4), places.random(0.8, 1))) < hitMicroseconds ? 1 : -1;
    return lead > 0;
  };
  const readSegments = await largestPassing(MOST_SEGMENTS, (segments) =>
    isHit((start) => lastLatency([start, ...Array.from({ length: segments - 1 }, () => places.random(0.5, 1)), start])),
  );
  const { sectorBytes } = device;
  const mostSectors = Math.floor(Math.min(MOST_READ_AHEAD_BYTES, device.sizeBytes / 4) / sectorBytes);
  const sectors = await largestPassing(
    readSegments > 1 ? mostSectors : 0,
    (ahead) => {
      const pause = 20_000 + (READ_AHEAD_PATIENCE * ahead * sectorBytes * 1e6) / slowestRate;
      return isHit((start, far) => lastLatency([start, far, start + ahead * sectorBytes], pause));
    },
    0.02,
  );
  return { hitMicroseconds, readAheadBytes: sectors * sectorBytes, readSegments };
}

/** Once sequential writes have filled the cache, a flush takes as long as the medium needs for all of it. */
export async function measureWriteCache(scratch: Target, fastestRate: number): Promise<number> {
  const requestBytes = fastestRate > 20 * MiB ? MiB : 128 * KiB;
  const flushEvery = Math.ceil(Math.min(scratch.sizeBytes, 2 * fastestRate) / requestBytes);
  const pass = { direction: 'Write', requestBytes, depth: 1, spanBytes: scratch.sizeBytes, sequential: true } as const;
  const result = await scratch.run(plainSchedule(1, MiB), { ...pass, flushEvery, microseconds: 5e6 });
  const rate = result.bytes / result.microseconds;
  return Math.round((quantile(result.latencies, 0.5) * rate) / (4 * KiB)) * 4 * KiB || 0;
}
