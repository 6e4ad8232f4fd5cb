/** Gives a request the period, request size and latency target that suit a disk and its other grants. */
import { DEFAULT_LATENCY_TARGET, DEFAULT_REQUEST_SIZE } from '../../crds/qos-class.ts';
import { isPeriodic, periodMicroseconds, requestBytes } from '../../crds/schedule.ts';
import type { Grant } from '../../crds/schedule.ts';
import { bytes, exactBytes, exactDuration, microseconds } from '../../crds/units.ts';
import type { DiskModel } from './disk-model.ts';
import { burstMicroseconds } from './interactive.ts';
import { streamFor } from './needs.ts';
import type { Need } from './needs.ts';
import type { GrantRequest } from './request.ts';

const SHORTEST_PERIOD = 10_000;
/** A longer period loses less to blocking, and needs larger buffers. */
const GOOD_PERIODS = [250_000, 500_000, 1e6, 2e6, 4e6];
const LONGEST_LATENCY_TARGET = 10e6;
const TOLERATED_BLOCKING = 0.05;
/** A program is more likely to send the smaller size, so a larger one has to save this much time. */
const TOLERATED_COST = 1.25;

/** The longest period up to `wanted` that divides, or is a multiple of, each of the others, which are harmonic. */
export function harmonicPeriod(wanted: number, others: number[]): number | undefined {
  const below = Math.max(0, ...others.filter((period) => period <= wanted));
  const above = Math.min(...others.filter((period) => period > wanted));
  if (above === Infinity) return below > 0 ? wanted - (wanted % below) : wanted;
  for (let parts = Math.ceil(above / wanted); above / parts >= Math.max(below, SHORTEST_PERIOD); parts++) {
    if (above % parts === 0 && (above / parts) % (below || 1) === 0) return above / parts;
  }
  return undefined;
}

function goodPeriod(model: DiskModel, others: number[]): number {
  const longest = GOOD_PERIODS.at(-1)!;
  const least = GOOD_PERIODS.find((period) => model.blockingMicroseconds <= period * TOLERATED_BLOCKING) ?? longest;
  const shared = Math.min(...others.filter((period) => period >= least && period <= longest));
  return shared < Infinity ? shared : least;
}

function goodSize(model: DiskModel, needs: Need[], period: number): number {
  const usual = bytes(DEFAULT_REQUEST_SIZE);
  const profiled = model.profile.serviceTimes.map((entry) => bytes(entry.requestSize));
  const sizes = [usual, ...profiled.filter((size) => size > usual).sort((a, b) => a - b)];
  const costs = sizes.map((size) =>
    needs.reduce(
      (sum, { direction, bytesPerSecond }) =>
        sum + Math.ceil((bytesPerSecond * period) / 1e6 / size) * model.meanTime({ direction, size }),
      0,
    ),
  );
  return sizes[costs.findIndex((cost) => cost <= Math.min(...costs) * TOLERATED_COST)]!;
}

/** Where the usual one cannot be kept, it is doubled until it leaves room for a second such stream. */
function goodLatencyTarget(model: DiskModel, grant: Grant): number {
  const usual = microseconds(DEFAULT_LATENCY_TARGET);
  const burst = burstMicroseconds(model, grant);
  if (model.blockingMicroseconds + burst <= usual) return usual;
  const doublings = Math.ceil(Math.log2((model.blockingMicroseconds + 2 * burst) / usual));
  return Math.min(usual * 2 ** doublings, LONGEST_LATENCY_TARGET);
}

/** Where no period is harmonic, it keeps the one asked for, and is refused for it. */
export function resolveParameters(model: DiskModel, others: Grant[], { unresolved, ...grant }: GrantRequest): Grant {
  if (unresolved && grant.terms.type === 'Interactive' && !grant.terms.latencyTarget) {
    return { ...grant, latencyTarget: exactDuration(goodLatencyTarget(model, grant)) };
  }
  if (!unresolved || !isPeriodic(grant)) return grant;
  const periods = others.filter(isPeriodic).map(periodMicroseconds);
  const asked = grant.terms.period ? periodMicroseconds(grant) : goodPeriod(model, periods);
  const period = harmonicPeriod(asked, periods) ?? asked;
  const size = unresolved.isSizeFree ? goodSize(model, unresolved.needs, period) : requestBytes(grant);
  return {
    ...grant,
    ...((!grant.terms.period || period !== asked) && { period: exactDuration(period) }),
    ...(unresolved.isSizeFree && { requestSize: exactBytes(size) }),
    streams: unresolved.needs.map((need) => streamFor(need, period, size)),
  };
}
