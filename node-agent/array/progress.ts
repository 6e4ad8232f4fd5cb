import type { Progress } from '../../crds/array-status.ts';
import { formatBytes } from '../../crds/units.ts';

const WINDOW_MS = 60_000;

function formatSeconds(seconds: number): string {
  if (seconds < 120) return `${seconds} s`;
  return seconds < 7200 ? `${Math.round(seconds / 60)} min` : `${Math.round(seconds / 3600)} h`;
}

/** Tells the time that is left from the rate of the last minute. */
export class ProgressMeter {
  #samples: { activity: string; timeMs: number; bytesLeft: number }[] = [];

  /** Of the first activity that has bytes left. */
  read(left: Partial<Record<Progress['activity'], number>>, timeMs = performance.now()): Progress | undefined {
    const [activity, bytesLeft] =
      (Object.entries(left) as [Progress['activity'], number][]).find(([, bytes]) => bytes > 0) ?? [];
    this.#samples = this.#samples.filter((each) => each.activity === activity && each.timeMs > timeMs - WINDOW_MS);
    if (!activity || !bytesLeft) return undefined;
    this.#samples.push({ activity, timeMs, bytesLeft });
    const first = this.#samples[0]!;
    const done = first.bytesLeft - bytesLeft;
    const secondsLeft = done > 0 ? Math.ceil((bytesLeft * (timeMs - first.timeMs)) / done / 1000) : undefined;
    const time = secondsLeft === undefined ? '' : `, about ${formatSeconds(secondsLeft)}`;
    return { activity, bytesLeft, secondsLeft, summary: `${activity}: ${formatBytes(bytesLeft)} left${time}` };
  }
}
