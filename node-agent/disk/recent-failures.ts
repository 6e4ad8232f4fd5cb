/** Which volumes have had failed requests lately: in the last half minute at least, and the last minute at most. */
import type { VolumeCounters } from '../engine/types.ts';

const HALF_WINDOW_MS = 30_000;

type Sample = Map<string, VolumeCounters>;

export class RecentFailures {
  #start: Sample = new Map();
  #middle: Sample = new Map();
  #now: Sample = new Map();
  #middleAtMs = -Infinity;

  observe(volumes: VolumeCounters[], timeMs: number): void {
    this.#now = new Map(volumes.map((volume) => [volume.name, volume]));
    if (timeMs - this.#middleAtMs < HALF_WINDOW_MS) return;
    [this.#start, this.#middle, this.#middleAtMs] = [this.#middle, this.#now, timeMs];
  }

  hasAny(volume: string, way: 'read' | 'write'): boolean {
    return (this.#now.get(volume)?.[way].failed ?? 0) > (this.#start.get(volume)?.[way].failed ?? 0);
  }
}
