/** Chooses when a grant with a window starts. Times are microseconds since 1970. */
import { isPeriodic, periodMicroseconds, spanOf } from '../../crds/schedule.ts';
import type { Grant, Span } from '../../crds/schedule.ts';
import { requestOf } from './commands.ts';
import type { DiskModel } from './disk-model.ts';
import { changesIn, windowsIn } from './load-changes.ts';
import type { Timing } from './request.ts';

/** For the schedule to reach the agent, which then applies it at the end of its longest period. */
const LEAD_MICROSECONDS = 2e6;
/** A longer delay is tried at even steps, and wherever another window ends. */
const MAX_EVEN_STARTS = 1024;
/** Starts are compared over a week of nightly windows. Whether one fits for good is decided afterwards. */
const REPEATS_COMPARED = 8;
const MAX_WINDOWS_COMPARED = 64;
const NOISE = 1e-9;

/** A step function: the share of the disk that is in use from each time on. */
interface Load {
  times: Float64Array;
  shares: Float64Array;
}

function loadOf(model: DiskModel, grants: Grant[], span: Span): Load {
  const byTime = new Map<number, number>();
  for (const grant of grants) {
    for (const stream of grant.streams) {
      const cost = model[grant.terms.type === 'Guaranteed' ? 'worstCase' : 'meanTime'](requestOf(grant, stream));
      const share = cost / periodMicroseconds(grant);
      const changes = windowsIn(grant, [span], MAX_WINDOWS_COMPARED).flatMap((each) =>
        changesIn({ grant, stream }, each),
      );
      for (const { time, by } of changes) byTime.set(time, (byTime.get(time) ?? 0) + by * share);
    }
  }
  const times = Float64Array.from(byTime.keys()).sort();
  let sum = 0;
  return { times, shares: times.map((time) => (sum += byTime.get(time)!)) };
}

/** The highest sum of both while `own`, moved to `start`, lasts. It gives up on reaching `bound`. */
function peakOf(others: Load, own: Load, start: number, length: number, bound: number): number {
  let [i, j, peak] = [-1, -1, 0];
  for (let step = 2 ** 24; step >= 1; step /= 2) if ((others.times[i + step] ?? Infinity) <= start) i += step;
  for (let time = start; time < start + length && peak < bound;) {
    if (others.times[i + 1] === time) i++;
    if (own.times[j + 1] === time - start) j++;
    peak = Math.max(peak, (i < 0 ? 0 : others.shares[i]!) + (j < 0 ? 0 : own.shares[j]!));
    time = Math.min(others.times[i + 1] ?? Infinity, start + (own.times[j + 1] ?? Infinity));
  }
  return peak;
}

/** A change keeps the start that was promised, unless it asks for another. A start that has passed stays as it is, or repeats. */
function allowedStarts(granted: Grant[], grant: Grant, timing: Timing, now: number): [number, number] {
  const earlier = granted.find(({ uid, window }) => uid === grant.uid && window);
  if (earlier) {
    const { start } = spanOf(earlier);
    const delay = (start - (timing.start ?? start)) % (timing.repeat ?? Infinity);
    if (delay >= 0 && delay < timing.maxDelay + periodMicroseconds(earlier)) return [start, start];
  }
  const longest = Math.max(0, ...granted.filter(isPeriodic).map(periodMicroseconds));
  const soonest = now + longest + LEAD_MICROSECONDS;
  const { start = soonest, maxDelay } = timing;
  if (timing.repeat && soonest > start) {
    const roundsOver = Math.max(0, Math.ceil((now - start - maxDelay - (timing.duration ?? 0)) / timing.repeat));
    const next = start + roundsOver * timing.repeat;
    return [next, next + maxDelay];
  }
  return soonest > start + maxDelay ? [start, start] : [Math.max(start, soonest), start + maxDelay];
}

/** The grant at each start worth trying, earliest first. Each has a lower peak than the one before it. */
export function promisingStarts(
  model: DiskModel,
  granted: Grant[],
  grant: Grant,
  timing: Timing,
  now: number,
): Grant[] {
  const period = periodMicroseconds(grant);
  const periods = timing.duration && Math.ceil(timing.duration / period);
  const startingAt = (firstPeriod: number): Grant => ({
    ...grant,
    window: {
      firstPeriod,
      ...(periods && { periods }),
      ...(timing.repeat && { repeatPeriods: timing.repeat / period }),
    },
  });
  const [from, to] = allowedStarts(granted, grant, timing, now);
  const first = Math.ceil(from / period);
  const last = Math.max(first, Math.floor(to / period));
  const timed = granted.filter(({ uid, window, suspended }) => uid !== grant.uid && window && !suspended);
  if (first === last || timed.length === 0) return [startingAt(first)];

  const stride = Math.ceil((last - first) / MAX_EVEN_STARTS);
  const even = Array.from({ length: Math.floor((last - first) / stride) + 1 }, (_, index) => first + index * stride);
  const length = timing.repeat ? REPEATS_COMPARED * timing.repeat : (periods ?? Infinity) * period;
  const compared = { start: first * period, end: last * period + length };
  const ends = timed
    .flatMap((other) => windowsIn(other, [compared], MAX_WINDOWS_COMPARED))
    .map(({ end }) => Math.ceil(end / period))
    .filter((end) => end > first && end <= last);
  const [others, own] = [loadOf(model, timed, compared), loadOf(model, [startingAt(0)], { start: 0, end: length })];
  let least = Infinity;
  return [...even, ...ends]
    .sort((a, b) => a - b)
    .filter((start) => {
      const peak = peakOf(others, own, start * period, length, least - NOISE);
      if (peak >= least - NOISE) return false;
      least = peak;
      return true;
    })
    .map(startingAt);
}
