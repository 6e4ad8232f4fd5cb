/** What a request costs on one disk, as admission sees it. */
import { profileOf } from '../../crds/disk.ts';
import type { Disk } from '../../crds/disk.ts';
import type { Direction } from '../../crds/fields.ts';
import { meanMicroseconds, queueDepthOf, serviceTimesOf } from '../../crds/profile.ts';
import type { Profile, ServiceTime } from '../../crds/profile.ts';
import { bytes, fraction, microseconds } from '../../crds/units.ts';
import { RecentMap } from '../../lib/recent-map.ts';
import { CERTAINLY_ZERO, convolve, rebin, repeat, sumOf } from './distribution.ts';
import type { Distribution, RepeatedSum } from './distribution.ts';

/** These bound the cost of admission. A period may have more than the usual bins where that keeps them fine enough. */
const USUAL_BINS_PER_PERIOD = 16384;
const MAX_BINS_PER_PERIOD = 65536;
const FINE_BIN_MICROSECONDS = 100;
const MAX_CACHED_SUMS = 128;
/** What can build up in a seeking disk's cache during a run of writes (native/scheduler/arm.cc): 5% of 250 ms. */
const WRITE_BACKLOG_MICROSECONDS = 12_500;

export interface Grid {
  binMicroseconds: number;
  /** Bins in one period. */
  bins: number;
}

interface Commands {
  entry: ServiceTime;
  count: number;
}

export function bufferBytesOf({ spec, status }: Disk): number {
  return spec.bufferMemory === undefined ? (status?.bufferMemoryBytes ?? Infinity) : bytes(spec.bufferMemory);
}

export class DiskModel {
  readonly name: string;
  readonly bestEffortShare: number;
  readonly blockingMicroseconds: number;
  readonly queueDepth: number;
  readonly flushMicroseconds: number;
  /** The longest way back to a request that was preempted; 0 on a disk that does not seek. */
  readonly seekBackMicroseconds: number;
  readonly bufferBytes: number;
  readonly profile: Profile;
  readonly slowdown: number;
  readonly #sums = new RecentMap<unknown>(MAX_CACHED_SUMS);

  /** Undefined while the disk has no profile. Keep the model while the disk's timing stays: it caches. */
  static of(disk: Disk): DiskModel | undefined {
    const profile = profileOf(disk);
    return profile && new DiskModel(disk, profile);
  }

  private constructor(disk: Disk, profile: Profile) {
    this.name = disk.metadata.name;
    this.bestEffortShare = fraction(disk.spec.bestEffortShare);
    this.profile = profile;
    this.slowdown = (disk.status?.slowdownPercent ?? 100) / 100;
    this.bufferBytes = bufferBytesOf(disk);

    const chunks = (['Read', 'Write'] as const).map((way) => this.worstCase(way, bytes(profile.chunkSize)));
    const chunk = Math.max(...chunks);
    const flush = profile.flush ? microseconds(profile.flush.worstCase) * this.slowdown : 0;
    this.queueDepth = queueDepthOf(profile);
    this.flushMicroseconds = flush || this.worstCase('Write', 1);
    this.seekBackMicroseconds = profile.mechanics ? Math.max(this.worstCase('Read', 1), this.worstCase('Write', 1)) : 0;
    const backlog = profile.mechanics && this.knows('Write') ? WRITE_BACKLOG_MICROSECONDS : 0;
    // Flushes that are in flight together share one flush of the device.
    this.blockingMicroseconds = Math.ceil((this.queueDepth - 1) * chunk + Math.max(chunk, flush) + backlog);
  }

  knows(direction: Direction): boolean {
    return this.profile.serviceTimes.some((entry) => entry.direction === direction);
  }

  /** The time in each period that reservations may use. */
  usableMicroseconds(periodMicroseconds: number): number {
    return periodMicroseconds * (1 - this.bestEffortShare) - this.blockingMicroseconds;
  }

  /** In microseconds; 0 for a direction that the profile lacks. */
  worstCase(direction: Direction, requestBytes: number): number {
    return Math.ceil(this.#cost(direction, requestBytes, ({ worstCase }) => microseconds(worstCase)));
  }

  meanTime(direction: Direction, requestBytes: number): number {
    return this.#cost(direction, requestBytes, meanMicroseconds);
  }

  grid(periodMicroseconds: number): Grid {
    const binMicroseconds = Math.max(
      Math.min(...this.profile.serviceTimes.map((entry) => microseconds(entry.binWidth))),
      Math.min(periodMicroseconds / USUAL_BINS_PER_PERIOD, FINE_BIN_MICROSECONDS),
      periodMicroseconds / MAX_BINS_PER_PERIOD,
    );
    return { binMicroseconds, bins: Math.ceil(periodMicroseconds / binMicroseconds) };
  }

  /** The time of one request. Like those below, it is cut off at the end of the grid's period. */
  timeOfOne(direction: Direction, size: number, grid: Grid): Distribution {
    return this.#cached(['one', direction, size], grid, () =>
      this.#commands(direction, size)
        .map(({ entry, count }) => sumOf(this.#onGrid(entry, grid), count, grid.bins))
        .reduce((a, b) => convolve(a, b, grid.bins), CERTAINLY_ZERO),
    );
  }

  timeOfAll(direction: Direction, size: number, requests: number, grid: Grid): Distribution {
    return this.#cached(['all', direction, size, requests], grid, () =>
      sumOf(this.timeOfOne(direction, size, grid), requests, grid.bins),
    );
  }

  timeOfEach(direction: Direction, size: number, requests: number, grid: Grid): RepeatedSum {
    return this.#cached(['each', direction, size, requests], grid, () =>
      repeat(this.timeOfOne(direction, size, grid), requests, grid.bins),
    );
  }

  #cached<Sum>(what: unknown[], grid: Grid, compute: () => Sum): Sum {
    const key = [...what, grid.bins, grid.binMicroseconds].join();
    return this.#sums.set(key, this.#sums.get(key) ?? compute()) as Sum;
  }

  #cost(direction: Direction, size: number, timeOf: (entry: ServiceTime) => number): number {
    const commands = this.#commands(direction, size);
    return commands.reduce((sum, { entry, count }) => sum + count * timeOf(entry), 0) * this.slowdown;
  }

  #onGrid({ counts, binWidth }: ServiceTime, grid: Grid): Distribution {
    const samples = counts.reduce((sum, inBin) => sum + inBin, 0);
    const scale = (microseconds(binWidth) * this.slowdown) / grid.binMicroseconds;
    return rebin({ first: 1, mass: Float64Array.from(counts, (inBin) => inBin / samples) }, scale, grid.bins);
  }

  /** The profiled commands that make up one request. A size between two entries costs as much as the larger. */
  #commands(direction: Direction, size: number): Commands[] {
    const entries = serviceTimesOf(this.profile, direction);
    const largest = entries.at(-1);
    if (!largest) return [];
    const exact = entries.find((entry) => bytes(entry.requestSize) === size);
    if (exact) return [{ entry: exact, count: 1 }];

    const covering = (length: number): ServiceTime =>
      entries.find((entry) => bytes(entry.requestSize) >= length) ?? largest;
    // On a disk that seeks, a request's chunks follow each other with no seek between, and the entries say so.
    const chunk = Math.min(
      this.profile.mechanics ? Infinity : bytes(this.profile.chunkSize),
      bytes(largest.requestSize),
    );
    const commands = [
      { entry: covering(chunk), count: Math.floor(size / chunk) },
      { entry: covering(size % chunk), count: size % chunk > 0 ? 1 : 0 },
    ];
    return commands.filter(({ count }) => count > 0);
  }
}
