/**
 * A disk that slows down after a long load, and stays slow, has used up credits or a cache. It is fast again after a
 * rest, and would slow down again under the grants that this let back in. So the slowdown is remembered.
 */

/** The load before it, and the slowdown itself, must each have lasted this long. */
const LONG_MS = 120_000;
const LOADED_SHARE = 0.25;
/** A shorter change does not end a load or a slowdown. */
const BREAK_MS = 10_000;
/** It is forgotten after a day, or when the disk has kept its speed for this many times as long as its burst. */
const LIFETIME_MS = 24 * 3600_000;
const OUTLASTING = 2;
/** No burst is longer, however long the load was that ended it. */
const LONGEST_BURST_MS = 3600_000;

export class BurstMemory {
  /** The disk's busy time since it last rested or was slow. */
  #fastMs = 0;
  #breakMs = 0;
  #slow = { ms: 0, weightedMs: 0, afterMs: 0 };
  #memory?: { ratio: number; burstMs: number; timeMs: number };

  /** For each interval. `slowRatio` is given if commands took much longer than profiled. */
  observe(timeMs: number, lengthMs: number, busyMs: number, slowRatio?: number): void {
    const isLoaded = busyMs >= LOADED_SHARE * lengthMs;
    if (isLoaded && !slowRatio) [this.#fastMs, this.#breakMs] = [this.#fastMs + busyMs, 0];
    else this.#breakMs += lengthMs;
    if (isLoaded && slowRatio) {
      const { ms, weightedMs, afterMs } = this.#slow;
      this.#slow = {
        ms: ms + lengthMs,
        weightedMs: weightedMs + lengthMs * slowRatio,
        afterMs: afterMs || this.#fastMs,
      };
    } else if (isLoaded && this.#fastMs >= BREAK_MS) {
      this.#slow = { ms: 0, weightedMs: 0, afterMs: 0 };
    }
    if (this.#breakMs >= BREAK_MS) this.#fastMs = 0;

    const { ms, weightedMs, afterMs } = this.#slow;
    if (slowRatio && ms >= LONG_MS && afterMs >= LONG_MS) {
      this.#memory = { ratio: weightedMs / ms, burstMs: Math.min(LONGEST_BURST_MS, afterMs), timeMs };
    } else if (this.#memory && this.#fastMs >= OUTLASTING * this.#memory.burstMs) this.#memory = undefined;
  }

  /** 1 if nothing is remembered. */
  ratioAt(timeMs: number): number {
    return this.#memory && timeMs - this.#memory.timeMs < LIFETIME_MS ? this.#memory.ratio : 1;
  }
}
