/** A simulation starts at 0, and windows are on the wall clock. */
import { isPeriodic, periodMicroseconds, spanOf } from '../../crds/schedule.ts';
import type { Schedule } from '../../crds/schedule.ts';

/** Moves all windows together, those of `all` other disks too, so that the first opens within the longest period. */
export function fromFirstWindow(schedule: Schedule, all = schedule.grants): Schedule {
  const longest = Math.max(...all.filter(isPeriodic).map(periodMicroseconds));
  const first = Math.min(...all.filter(({ window }) => window).map((grant) => spanOf(grant).start));
  const origin = first - (first % longest);
  const grants = schedule.grants.map((grant) => {
    if (!grant.window) return grant;
    const firstPeriod = grant.window.firstPeriod - origin / periodMicroseconds(grant);
    return { ...grant, window: { ...grant.window, firstPeriod } };
  });
  return { ...schedule, grants };
}
