/** What a request costs on one disk, as admission sees it. */
import { profileOf } from '../../crds/disk.ts';
import type { Disk } from '../../crds/disk.ts';
import { LONGEST_WRITE_RUN_MICROSECONDS } from '../../crds/enforcement.ts';
import type { Direction } from '../../crds/fields.ts';
import { meanMicroseconds, queueDepthOf } from '../../crds/profile.ts';
import type { Profile } from '../../crds/profile.ts';
import { bytes, fraction, microseconds } from '../../crds/units.ts';
import { RecentMap } from '../../lib/recent-map.ts';
import { commandsOf, keyOf, pathTransferOf } from './commands.ts';
import type { Commands, Request } from './commands.ts';
import { CERTAINLY_ZERO, convolve, fractionalSumOf, rebin, repeat, sumOf } from './distribution.ts';
import type { Distribution, RepeatedSum } from './distribution.ts';

/** These bound the cost of admission. A period may have more than the usual bins where that keeps them fine enough. */
const USUAL_BINS_PER_PERIOD = 16384;
const MAX_BINS_PER_PERIOD = 65536;
const FINE_BIN_MICROSECONDS = 100;
const MAX_CACHED_SUMS = 128;
/** What can build up in a seeking disk's cache during a run of writes, if its profiled rate is 5% too high. */
const WRITE_BACKLOG_MICROSECONDS = 0.05 * LONGEST_WRITE_RUN_MICROSECONDS;

export interface Grid {
  binMicroseconds: number;
  /** Bins in one period. */
  bins: number;
}

export function bufferBytesOf({ spec, status }: Disk): number {
  return spec.bufferMemory === undefined ? (status?.bufferMemoryBytes ?? Infinity) : bytes(spec.bufferMemory);
}

export class DiskModel {
  readonly name: string;
  readonly bestEffortShare: number;
  readonly blockingMicroseconds: number;
  readonly queueDepth: number;
  /** The longest way back to a request that was preempted; 0 on a disk that does not seek. */
  readonly seekBackMicroseconds: number;
  readonly bufferBytes: number;
  readonly profile: Profile;
  readonly slowdown: number;
  readonly #sums = new RecentMap<unknown>(MAX_CACHED_SUMS);
  readonly #known = new RecentMap<Commands[]>(MAX_CACHED_SUMS);
  readonly #disk: Disk;
  #asProfiled?: DiskModel;

  /** Undefined while the disk has no profile. Keep the model while the disk's timing stays: it caches. */
  static of(disk: Disk): DiskModel | undefined {
    const profile = profileOf(disk);
    return profile && new DiskModel(disk, profile);
  }

  private constructor(disk: Disk, profile: Profile) {
    this.#disk = disk;
    this.name = disk.metadata.name;
    this.bestEffortShare = fraction(disk.spec.bestEffortShare);
    this.profile = profile;
    this.slowdown = (disk.status?.slowdownPercent ?? 100) / 100;
    this.bufferBytes = bufferBytesOf(disk);

    const longest = (size: number): number =>
      Math.max(this.worstCase({ direction: 'Read', size }), this.worstCase({ direction: 'Write', size }));
    const chunk = longest(bytes(profile.chunkSize));
    const flush = profile.flush ? microseconds(profile.flush.worstCase) * this.slowdown : 0;
    this.queueDepth = queueDepthOf(profile);
    this.seekBackMicroseconds = profile.mechanics ? longest(1) : 0;
    const backlog = profile.mechanics && this.knows('Write') ? WRITE_BACKLOG_MICROSECONDS : 0;
    // Flushes that are in flight together share one flush of the device.
    this.blockingMicroseconds = Math.ceil((this.queueDepth - 1) * chunk + Math.max(chunk, flush) + backlog);
  }

  /** The same disk without its slowdown. */
  get asProfiled(): DiskModel {
    const status = { ...this.#disk.status, slowdownPercent: undefined };
    return (this.#asProfiled ??= new DiskModel({ ...this.#disk, status }, this.profile));
  }

  knows(direction: Direction): boolean {
    return this.profile.serviceTimes.some((entry) => entry.direction === direction);
  }

  /** The time in each period that reservations may use. */
  usableMicroseconds(periodMicroseconds: number): number {
    return periodMicroseconds * (1 - this.bestEffortShare) - this.blockingMicroseconds;
  }

  /** In microseconds; 0 for a direction that the profile lacks. The way through a volume adds to it only its mean. */
  worstCase(request: Request): number {
    const timeOf = ({ times, stretch }: Commands): number =>
      microseconds(times.worstCase) + (stretch > 1 ? (stretch - 1) * meanMicroseconds(times) : 0);
    return Math.ceil(this.#cost(request, timeOf));
  }

  meanTime(request: Request): number {
    return this.#cost(request, ({ times, stretch }) => stretch * meanMicroseconds(times));
  }

  /** From a blocking program's call to its return, with the disk to itself. A sync's time holds its latency already. */
  meanLatency(request: Request): number {
    const { direction, size, syncs = 0 } = request;
    const measured = pathTransferOf(this.profile, direction, size);
    if (!measured) return this.meanTime(request);
    const itsTime = this.meanTime({ direction, size: bytes(measured.requestSize) });
    const beyond = Math.max(0, microseconds(measured.latency) * this.slowdown - itsTime);
    return this.meanTime(request) + Math.max(0, 1 - syncs) * beyond;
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
  timeOfOne(request: Request, grid: Grid): Distribution {
    return this.#cached(['one'], request, grid, () =>
      this.#commands(request)
        .map((commands) => fractionalSumOf(this.#onGrid(commands, grid), commands.count, grid.bins))
        .reduce((a, b) => convolve(a, b, grid.bins), CERTAINLY_ZERO),
    );
  }

  timeOfAll(request: Request, requests: number, grid: Grid): Distribution {
    return this.#cached(['all', requests], request, grid, () =>
      sumOf(this.timeOfOne(request, grid), requests, grid.bins),
    );
  }

  timeOfEach(request: Request, requests: number, grid: Grid): RepeatedSum {
    return this.#cached(['each', requests], request, grid, () =>
      repeat(this.timeOfOne(request, grid), requests, grid.bins),
    );
  }

  #cached<Sum>(what: unknown[], request: Request, grid: Grid, compute: () => Sum): Sum {
    const key = [...what, keyOf(request), grid.bins, grid.binMicroseconds].join();
    return this.#sums.set(key, this.#sums.get(key) ?? compute()) as Sum;
  }

  #commands(request: Request): Commands[] {
    const key = keyOf(request);
    return this.#known.set(key, this.#known.get(key) ?? commandsOf(this.profile, request));
  }

  #cost(request: Request, timeOf: (commands: Commands) => number): number {
    return this.#commands(request).reduce((sum, each) => sum + each.count * timeOf(each), 0) * this.slowdown;
  }

  #onGrid({ times: { counts, binWidth }, stretch }: Commands, grid: Grid): Distribution {
    const samples = counts.reduce((sum, inBin) => sum + inBin, 0);
    const scale = (microseconds(binWidth) * stretch * this.slowdown) / grid.binMicroseconds;
    return rebin({ first: 1, mass: Float64Array.from(counts, (inBin) => inBin / samples) }, scale, grid.bins);
  }
}
