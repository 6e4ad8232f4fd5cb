/** ΔL (Bosch, definition 1): the least slack of tasks that run in one piece, earliest deadline first. */
import { isPeriodic, periodMicroseconds, reservedMicroseconds } from '../../crds/schedule.ts';
import type { Grant } from '../../crds/schedule.ts';
import { formatDuration } from '../../crds/units.ts';

/** The paper counts in whole units, and its examples in milliseconds. */
const TICK_MICROSECONDS = 1000;

export interface PeriodicCost {
  period: number;
  cost: number;
}

/** In microseconds; below 0 the tasks are unschedulable so. Infinite without tasks. */
export function deltaL(tasks: PeriodicCost[]): number {
  const periods = [...new Set(tasks.map(({ period }) => period))];
  const longest = Math.max(...periods);
  const levels = periods.map((period) => {
    const costs = tasks.filter((task) => task.period === period).map(({ cost }) => cost);
    return { period, total: costs.reduce((sum, cost) => sum + cost, 0), largest: Math.max(...costs) };
  });
  let least = Infinity;
  // Slack falls only at a deadline. One tick before the others' release, a task of a longer period may have begun.
  for (const period of periods) {
    for (let deadline = period; deadline <= longest; deadline += period) {
      let [demand, begun] = [0, TICK_MICROSECONDS];
      for (const level of levels) {
        demand += Math.floor(deadline / level.period) * level.total;
        if (level.period > deadline) begun = Math.max(begun, level.largest);
      }
      least = Math.min(least, deadline - demand - begun + TICK_MICROSECONDS);
    }
  }
  return least;
}

export function deltaLOf(grants: Grant[]): number {
  const tasks = grants
    .filter(isPeriodic)
    .flatMap((grant) =>
      grant.streams.map((stream) => ({ period: periodMicroseconds(grant), cost: reservedMicroseconds(stream) })),
    );
  return deltaL(tasks.filter(({ cost }) => cost > 0));
}

/** Undefined for a disk without periodic streams. */
export function describeDeltaL(grants: Grant[]): string | undefined {
  const slack = deltaLOf(grants);
  return slack === Infinity ? undefined : slack < 0 ? 'none' : formatDuration(slack);
}
