/** How each volume's requests have fared lately: in the last half minute at least, and the last minute at most. */
import type { StreamCounters, VolumeCounters } from '../engine/types.ts';

const HALF_WINDOW_MS = 30_000;

type Outcomes = Pick<StreamCounters, 'onTime' | 'late' | 'failed'>;
type Sample = Map<string, VolumeCounters>;

const NONE: Outcomes = { onTime: 0, late: 0, failed: 0 };

export class RecentOutcomes {
  #start: Sample = new Map();
  #middle: Sample = new Map();
  #now: Sample = new Map();
  #middleAtMs = -Infinity;

  observe(volumes: VolumeCounters[], timeMs: number): void {
    this.#now = new Map(volumes.map((volume) => [volume.name, volume]));
    if (timeMs - this.#middleAtMs < HALF_WINDOW_MS) return;
    [this.#start, this.#middle, this.#middleAtMs] = [this.#middle, this.#now, timeMs];
  }

  of(volume: string, way: 'read' | 'write'): Outcomes {
    const [start, now] = [this.#start.get(volume)?.[way] ?? NONE, this.#now.get(volume)?.[way] ?? NONE];
    return { onTime: now.onTime - start.onTime, late: now.late - start.late, failed: now.failed - start.failed };
  }

  /** The allowance is rounded up, so that one late request among a few does not count against 99%. */
  fallsShort(volume: string, way: 'read' | 'write', promisedShare: number): boolean {
    const { onTime, late } = this.of(volume, way);
    return late > Math.ceil((onTime + late) * (1 - promisedShare) - 1e-9);
  }
}
