/** Tells the angle between sectors from when their reads are answered. */
import type { Probe } from '../../engine/types.ts';
import { quantile } from '../histogram.ts';
import type { DeviceTarget } from '../rig.ts';
import type { ReadCache } from './caches.ts';
import type { Places } from './places.ts';

/** Two measurements of an angle that are this close are both right: a hiccup does not repeat itself. */
const AGREEMENT_MICROSECONDS = 100;
const MOST_REPEATS = 12;

/** The disk does not behave like platters with tracks of equal size. */
export class Unmappable extends Error {}

/** The equivalent from −0.5 to 0.5 turns. */
export function wrapped(turns: number): number {
  return turns - Math.round(turns);
}

export class Prober {
  rotationMicroseconds = 0;
  /** Enough of the latest reads to know what the cache may hold. */
  #recent: number[] = [];
  #paddings = 0;

  constructor(
    readonly device: DeviceTarget,
    readonly places: Places,
    readonly cache: ReadCache,
    /** Throws when the profile should stop. */
    private readonly beforeEachBatch: () => void,
  ) {}

  /** The time from each answer to the next, with none of the sectors in the cache beforehand. */
  async gaps(probes: Probe[]): Promise<number[]> {
    this.beforeEachBatch();
    const padding = this.#paddingFor(probes.map(({ position }) => position));
    const all = [...padding.map((position) => ({ position })), ...probes];
    const times = await this.device.timeReads(all);
    this.#recent = [...this.#recent, ...all.map(({ position }) => position)].slice(-this.cache.readSegments - 1);
    return probes.slice(1).map((_, index) => times[padding.length + index + 1]! - times[padding.length + index]!);
  }

  /** The angle from each sector to the next. They must descend or lie far apart, or read-ahead would answer. */
  async turns(positions: number[], pauseMicroseconds = 0): Promise<number[]> {
    const probes = positions.map((position, index) => ({
      position,
      pauseMicroseconds: index > 0 ? pauseMicroseconds : 0,
    }));
    const tolerance = AGREEMENT_MICROSECONDS / this.rotationMicroseconds;
    const seen = positions.slice(1).map((): number[] => []);
    const agreed: (number | undefined)[] = seen.map(() => undefined);
    for (let repeat = 0; repeat < MOST_REPEATS; repeat++) {
      for (const [index, gap] of (await this.gaps(probes)).entries()) {
        const turn = wrapped(gap / this.rotationMicroseconds);
        const twin = seen[index]!.find((other) => Math.abs(wrapped(other - turn)) <= tolerance);
        if (twin !== undefined) agreed[index] ??= wrapped(turn + wrapped(twin - turn) / 2);
        seen[index]!.push(turn);
      }
      if (agreed.every((turn) => turn !== undefined)) return agreed;
    }
    throw new Unmappable('the same reads never take the same time');
  }

  /** A sector just before the last one comes round again a little short of one rotation later. */
  async measureRotation(): Promise<void> {
    const { sectorBytes } = this.device;
    const gapAtStep = async (sectors: number): Promise<number> => {
      const top = this.places.random(0.05, 0.06);
      const descending = Array.from({ length: 60 }, (_, index) => ({ position: top - index * sectors * sectorBytes }));
      return quantile(await this.gaps(descending), 0.5);
    };
    const [near, far] = [await gapAtStep(1), await gapAtStep(5)];
    this.rotationMicroseconds = near + (near - far) / 4;
  }

  /** An error in the rotation time shows as an angle that grows with the wait between two reads. */
  async refineRotation(): Promise<void> {
    const pair = [this.places.random(0.06, 0.07), this.places.random(0.04, 0.05)];
    for (const rotations of [12, 120]) {
      const [[atOnce = 0], [later = 0]] = [
        await this.turns(pair),
        await this.turns(pair, rotations * this.rotationMicroseconds),
      ];
      this.rotationMicroseconds *= 1 + wrapped(later - atOnce) / rotations;
    }
  }

  /** Other reads, just enough to push these sectors out of the cache. */
  #paddingFor(positions: number[]): number[] {
    const reach = 2 * this.cache.readAheadBytes + this.device.sectorBytes;
    const mayHold = (read: number): boolean =>
      positions.some((position) => position >= read && position <= read + reach);
    const newest = this.cache.readSegments > 0 ? this.#recent.findLastIndex(mayHold) : -1;
    const count = newest < 0 ? 0 : this.cache.readSegments - (this.#recent.length - 1 - newest);
    // Descending, and far from the probes. A stride of this size keeps the wait for the platter about even.
    const top = (positions[0]! < this.device.sizeBytes / 2 ? 0.8 : 0.3) * this.device.sizeBytes;
    const stride = (): number => (this.#paddings++ % 512) * 37 * this.device.sectorBytes;
    return Array.from({ length: Math.max(0, count) }, () => this.places.sectorAt(top - 7 * stride()));
  }
}
