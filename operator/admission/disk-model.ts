/** What a request costs on one disk, as admission sees it. */
import { profileOf } from '../../crds/disk.ts';
import type { Disk } from '../../crds/disk.ts';
import type { Direction } from '../../crds/fields.ts';
import { queueDepthOf, serviceTimesOf } from '../../crds/profile.ts';
import type { Profile, ServiceTime } from '../../crds/profile.ts';
import { bytes, fraction, microseconds } from '../../crds/units.ts';
import { CERTAINLY_ZERO, convolve, rebin, repeat } from './distribution.ts';
import type { Distribution, RepeatedSum } from './distribution.ts';

/** Bounds the cost of admission. The histograms' own bins are kept where a period has no more than this many. */
const MAX_BINS_PER_PERIOD = 16384;
const MAX_CACHED_SUMS = 64;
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

export class DiskModel {
  readonly name: string;
  readonly bestEffortShare: number;
  readonly blockingMicroseconds: number;
  readonly queueDepth: number;
  readonly flushMicroseconds: number;
  /** The longest way back to a request that was preempted; 0 on a disk that does not seek. */
  readonly seekBackMicroseconds: number;
  readonly #profile: Profile;
  readonly #slowdown: number;
  readonly #sums = new Map<string, RepeatedSum & { single: Distribution }>();

  /** Undefined while the disk has no profile. Keep the model while the disk's timing stays: it caches. */
  static of(disk: Disk): DiskModel | undefined {
    const profile = profileOf(disk);
    return profile && new DiskModel(disk, profile);
  }

  private constructor(disk: Disk, profile: Profile) {
    this.name = disk.metadata.name;
    this.bestEffortShare = fraction(disk.spec.bestEffortShare);
    this.#profile = profile;
    this.#slowdown = (disk.status?.slowdownPercent ?? 100) / 100;

    const chunks = (['Read', 'Write'] as const).map((way) => this.worstCase(way, bytes(profile.chunkSize)));
    const chunk = Math.max(...chunks);
    const flush = profile.flush ? microseconds(profile.flush.worstCase) * this.#slowdown : 0;
    this.queueDepth = queueDepthOf(profile);
    this.flushMicroseconds = flush || this.worstCase('Write', 1);
    this.seekBackMicroseconds = profile.mechanics ? Math.max(this.worstCase('Read', 1), this.worstCase('Write', 1)) : 0;
    const backlog = profile.mechanics && this.knows('Write') ? WRITE_BACKLOG_MICROSECONDS : 0;
    // Flushes that are in flight together share one flush of the device.
    this.blockingMicroseconds = Math.ceil((this.queueDepth - 1) * chunk + Math.max(chunk, flush) + backlog);
  }

  knows(direction: Direction): boolean {
    return this.#profile.serviceTimes.some((entry) => entry.direction === direction);
  }

  /** The time in each period that reservations may use. */
  usableMicroseconds(periodMicroseconds: number): number {
    return periodMicroseconds * (1 - this.bestEffortShare) - this.blockingMicroseconds;
  }

  /** In microseconds; 0 for a direction that the profile lacks. */
  worstCase(direction: Direction, requestBytes: number): number {
    const profiled = this.#commands(direction, requestBytes).reduce(
      (sum, { entry, count }) => sum + count * microseconds(entry.worstCase),
      0,
    );
    return Math.ceil(profiled * this.#slowdown);
  }

  grid(periodMicroseconds: number): Grid {
    const finest = Math.min(...this.#profile.serviceTimes.map((entry) => microseconds(entry.binWidth)));
    const binMicroseconds = Math.max(finest, periodMicroseconds / MAX_BINS_PER_PERIOD);
    return { binMicroseconds, bins: Math.ceil(periodMicroseconds / binMicroseconds) };
  }

  /** The time of one request, and of `requests` of them, within one period. */
  timeOf(direction: Direction, size: number, requests: number, grid: Grid): RepeatedSum & { single: Distribution } {
    const key = [direction, size, requests, grid.bins, grid.binMicroseconds].join();
    let sum = this.#sums.get(key);
    if (!sum) {
      const single = this.#commands(direction, size)
        .map(({ entry, count }) => repeat(this.#onGrid(entry, grid), count, grid.bins).total)
        .reduce((a, b) => convolve(a, b, grid.bins), CERTAINLY_ZERO);
      sum = { single, ...repeat(single, requests, grid.bins) };
    }
    // A Map keeps its order of insertion, so the first key is the least recently used.
    this.#sums.delete(key);
    this.#sums.set(key, sum);
    if (this.#sums.size > MAX_CACHED_SUMS) this.#sums.delete(this.#sums.keys().next().value!);
    return sum;
  }

  #onGrid({ counts, binWidth }: ServiceTime, grid: Grid): Distribution {
    const samples = counts.reduce((sum, inBin) => sum + inBin, 0);
    const scale = (microseconds(binWidth) * this.#slowdown) / grid.binMicroseconds;
    return rebin([0, ...counts.map((inBin) => inBin / samples)], scale, grid.bins);
  }

  /** The profiled commands that make up one request. A size between two entries costs as much as the larger. */
  #commands(direction: Direction, size: number): Commands[] {
    const entries = serviceTimesOf(this.#profile, direction);
    const largest = entries.at(-1);
    if (!largest) return [];
    const exact = entries.find((entry) => bytes(entry.requestSize) === size);
    if (exact) return [{ entry: exact, count: 1 }];

    const covering = (length: number): ServiceTime =>
      entries.find((entry) => bytes(entry.requestSize) >= length) ?? largest;
    // On a disk that seeks, a request's chunks follow each other with no seek between, and the entries say so.
    const chunk = Math.min(
      this.#profile.mechanics ? Infinity : bytes(this.#profile.chunkSize),
      bytes(largest.requestSize),
    );
    const commands = [
      { entry: covering(chunk), count: Math.floor(size / chunk) },
      { entry: covering(size % chunk), count: size % chunk > 0 ? 1 : 0 },
    ];
    return commands.filter(({ count }) => count > 0);
  }
}
