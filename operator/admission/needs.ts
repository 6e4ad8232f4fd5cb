/** A demand in bytes, and the requests per period that it comes to. */
import type { Direction } from '../../crds/fields.ts';
import type { Stream } from '../../crds/schedule.ts';
import type { Trace } from '../../crds/stream-reservation.ts';
import { microseconds } from '../../crds/units.ts';

export interface Need {
  direction: Direction;
  /** A trace's peak. */
  bytesPerSecond: number;
  trace?: Trace;
  limitBytesPerSecond?: number;
  limitRequestsPerSecond?: number;
  /** Whether it was given as iops. */
  inRequests?: boolean;
  concurrency?: number;
  syncsPerSecond?: number | 'eachWrite';
  /** Absent: every sync is one. */
  commitsPerSecond?: number;
}

export function peakRate({ interval, bytes }: Trace): number {
  return Math.ceil((Math.max(...bytes) * 1e6) / microseconds(interval));
}

export function lengthOf({ interval, bytes }: Trace): number {
  return bytes.length * microseconds(interval);
}

/** The bytes that each step needs in each of its periods. Within an interval, they are taken to be spread evenly. */
function resample(trace: Trace, period: number, stepPeriods: number): number[] {
  const interval = microseconds(trace.interval);
  const step = stepPeriods * period;
  return Array.from({ length: Math.ceil(lengthOf(trace) / step) }, (_, index) => {
    const [from, to] = [index * step, (index + 1) * step];
    let needed = 0;
    for (let at = Math.floor(from / interval); at * interval < to && at < trace.bytes.length; at++) {
      const overlap = Math.min(to, (at + 1) * interval) - Math.max(from, at * interval);
      const part = (trace.bytes[at]! * (stepPeriods > 1 ? period : overlap)) / interval;
      needed = stepPeriods > 1 ? Math.max(needed, part) : needed + part;
    }
    return needed;
  });
}

function rateOf(
  { bytesPerSecond, trace }: Need,
  period: number,
  size: number,
): Pick<Stream, 'requestsPerPeriod' | 'trace' | 'stepPeriods'> {
  if (trace) {
    const stepPeriods = Math.max(1, Math.floor(microseconds(trace.interval) / period));
    const steps = resample(trace, period, stepPeriods).map((needed) => Math.ceil((needed / size) * (1 - 1e-12)));
    return { requestsPerPeriod: Math.max(...steps), trace: steps.join(), stepPeriods };
  }
  // In whole numbers, so that a bandwidth of exactly n requests is not rounded up to n + 1.
  const perRequest = BigInt(size) * 1_000_000n;
  const requests = (BigInt(bytesPerSecond) * BigInt(period) + perRequest - 1n) / perRequest;
  return { requestsPerPeriod: Number(requests) };
}

export function streamFor(need: Need, period: number, size: number): Stream {
  const {
    direction,
    limitBytesPerSecond,
    limitRequestsPerSecond,
    inRequests,
    concurrency,
    syncsPerSecond = 0,
    commitsPerSecond = Infinity,
  } = need;
  const rate = rateOf(need, period, size);
  const inPeriod = (perSecond: number): number => Math.max(0, Math.ceil((perSecond * period) / 1e6 - 1e-9));
  const syncsPerPeriod = syncsPerSecond === 'eachWrite' ? rate.requestsPerPeriod : inPeriod(syncsPerSecond);
  const commitsPerPeriod = inPeriod(commitsPerSecond);
  return {
    direction,
    ...rate,
    budgetMicroseconds: 0,
    worstCaseMicroseconds: 0,
    priority: 0,
    ...(limitBytesPerSecond !== undefined && { limitBytesPerSecond }),
    ...(limitRequestsPerSecond !== undefined && { limitRequestsPerSecond }),
    ...(rate.requestsPerPeriod > 0 && {
      ...(syncsPerPeriod > 0 && { syncsPerPeriod }),
      ...(commitsPerPeriod < syncsPerPeriod && { commitsPerPeriod }),
      ...(inRequests && { inRequests }),
      ...(concurrency && { concurrency }),
    }),
  };
}
