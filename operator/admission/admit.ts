/** Decides whether a grant fits on a disk beside the others, and explains a refusal. */
import { DEFAULT_BURST } from '../../crds/qos-class.ts';
import {
  MAX_GRANTS_PER_DISK,
  latencyTargetMicroseconds,
  periodMicroseconds,
  requestBytes,
  reservedShare,
} from '../../crds/schedule.ts';
import type { Grant } from '../../crds/schedule.ts';
import { formatDuration, formatPercent } from '../../crds/units.ts';
import { assignBudgets, qualityOf } from './budgets.ts';
import type { Shortfall } from './budgets.ts';
import type { DiskModel } from './disk-model.ts';
import { interactiveCost } from './interactive.ts';
import { describeRates } from './request.ts';
import type { Refusal } from './request.ts';

/** On admission, `grants` are all of the disk's grants, with their new budgets. */
export type Verdict = { admitted: true; grants: Grant[] } | ({ admitted: false } & Refusal);

/** The search for what would fit stops this close to the truth, from below. */
const SEARCH_PRECISION = 0.002;

function hasFloor(grant: Grant): boolean {
  return grant.streams.some((stream) => stream.requestsPerPeriod > 0);
}

function isPeriodic(grant: Grant): boolean {
  return hasFloor(grant) && grant.terms.type !== 'Interactive';
}

/** A changed grant keeps its place in the order of admission. */
function withGrant(granted: Grant[], grant: Grant): Grant[] {
  const index = granted.findIndex(({ uid }) => uid === grant.uid);
  return index < 0 ? [...granted, grant] : granted.with(index, grant);
}

function checkPeriod(model: DiskModel, others: Grant[], wanted: Grant): Refusal | undefined {
  const period = periodMicroseconds(wanted);
  if (model.usableMicroseconds(period) <= 0) {
    const message =
      `a period of ${formatDuration(period)} is too short for disk ${model.name}: commands in flight can block it for ` +
      `${formatDuration(model.blockingMicroseconds)}, and ${formatPercent(model.bestEffortShare)} is kept for best ` +
      'effort. No bandwidth would fit; choose a class with a longer period';
    return { reason: 'PeriodTooShort', message };
  }
  const clash = others
    .filter(isPeriodic)
    .map(periodMicroseconds)
    .find((other) => Math.max(period, other) % Math.min(period, other) !== 0);
  if (clash === undefined) return undefined;
  const message =
    `disk ${model.name} already runs a period of ${formatDuration(clash)}, and ${formatDuration(period)} neither ` +
    'divides it nor is a multiple of it. No bandwidth would fit; choose a class whose period does';
  return { reason: 'PeriodNotHarmonic', message };
}

/** Whether one burst could meet the target with the disk to itself. */
function checkLatency(model: DiskModel, wanted: Grant): Refusal | undefined {
  const burst = wanted.terms.burst ?? DEFAULT_BURST;
  const cost = wanted.streams
    .filter((stream) => stream.requestsPerPeriod > 0)
    .reduce((sum, { direction }) => sum + Math.ceil(interactiveCost(model, direction, requestBytes(wanted))), 0);
  const least = model.blockingMicroseconds + burst * cost;
  if (least <= latencyTargetMicroseconds(wanted)) return undefined;
  const message =
    `disk ${model.name} cannot promise ${wanted.terms.latencyTarget}: commands in flight can block it for ` +
    `${formatDuration(model.blockingMicroseconds)}, and a burst of ${burst} can take ${formatDuration(burst * cost)}. ` +
    `No rate would fit; choose a class with a latencyTarget of ${Math.ceil(least / 1000)}ms or more`;
  return { reason: 'LatencyTargetTooShort', message };
}

/** The refusals that no lower bandwidth would mend. */
function checkTerms(model: DiskModel, others: Grant[], wanted: Grant): Refusal | undefined {
  if (others.length >= MAX_GRANTS_PER_DISK) {
    const message = `disk ${model.name} already has ${MAX_GRANTS_PER_DISK} reservations, the most that one disk takes`;
    return { reason: 'TooManyReservations', message };
  }
  for (const { direction, requestsPerPeriod } of wanted.streams) {
    const rival = others.find(
      (other) => other.volume === wanted.volume && other.streams.some((stream) => stream.direction === direction),
    );
    if (rival) {
      const message = `reservation ${rival.name} already covers this claim's ${direction.toLowerCase()}s; change that one`;
      return { reason: 'ClaimAlreadyReserved', message };
    }
    if (requestsPerPeriod > 0 && !model.knows(direction)) {
      const message = `the profile of disk ${model.name} has no ${direction} service times, so none can be promised`;
      return { reason: 'DirectionNotProfiled', message };
    }
  }
  if (!hasFloor(wanted)) return undefined;
  return isPeriodic(wanted) ? checkPeriod(model, others, wanted) : checkLatency(model, wanted);
}

/** The largest part of `wanted` that fits, with both directions cut in proportion. */
function largestFit(model: DiskModel, granted: Grant[], wanted: Grant): Grant | undefined {
  const most = Math.max(...wanted.streams.map((stream) => stream.requestsPerPeriod));
  const cutTo = (requests: number): Grant => ({
    ...wanted,
    streams: wanted.streams.map((stream) => ({
      ...stream,
      requestsPerPeriod: Math.ceil(stream.requestsPerPeriod * (requests / most) - 1e-6) || 0,
    })),
  });
  let [fits, fails] = [0, most];
  while (fails - fits > Math.max(1, fits * SEARCH_PRECISION)) {
    // Halving the logarithm finds the order of magnitude quickly, however much was asked for.
    const middle = Math.min(fails - 1, Math.max(fits + 1, Math.round(Math.sqrt(fits * fails))));
    if (assignBudgets(model, withGrant(granted, cutTo(middle))).shortfall) fails = middle;
    else fits = middle;
  }
  return fits > 0 ? cutTo(fits) : undefined;
}

/** Names no neighbour: it may belong to another namespace. */
function explain({ grant, stream, reachableQuality, reachableLatency }: Shortfall, wanted: Grant): string {
  if (grant.uid !== wanted.uid) return `it would break an earlier ${grant.terms.type} reservation`;
  if (reachableLatency !== undefined) {
    return `beside the other Interactive streams it could take ${formatDuration(reachableLatency)}, not ${grant.terms.latencyTarget}`;
  }
  const requests = `${stream.requestsPerPeriod} ${stream.direction.toLowerCase()}s`;
  const period = formatDuration(periodMicroseconds(grant));
  if (reachableQuality === undefined) {
    return `its ${requests} can take ${formatDuration(stream.budgetMicroseconds)} of each ${period} in the worst case`;
  }
  const reachable = `${Math.floor(reachableQuality * 1e4) / 100}%`;
  return `only ${reachable} of its ${requests} in each ${period} would be on time, not ${grant.terms.quality}`;
}

/** Whether `wanted` would be admitted. Cheaper than `admit` on a refusal, which it does not explain. */
export function fits(model: DiskModel, granted: Grant[], wanted: Grant): boolean {
  const others = granted.filter(({ uid }) => uid !== wanted.uid);
  return !checkTerms(model, others, wanted) && !assignBudgets(model, withGrant(granted, wanted)).shortfall;
}

/** Admits `wanted` beside `granted`, in place of an earlier grant of the same reservation if there is one. */
export function admit(model: DiskModel, granted: Grant[], wanted: Grant): Verdict {
  const others = granted.filter(({ uid }) => uid !== wanted.uid);
  const refusal = checkTerms(model, others, wanted);
  if (refusal) return { admitted: false, ...refusal };

  const budgets = assignBudgets(model, withGrant(granted, wanted));
  if (!budgets.shortfall) return { admitted: true, grants: budgets.grants };

  const smaller = largestFit(model, granted, wanted);
  const message =
    `${describeRates(wanted)} does not fit on disk ${model.name} (${formatPercent(reservedShare(others))} reserved): ` +
    `${explain(budgets.shortfall, wanted)}. ` +
    (smaller ? `At most ${describeRates(smaller)} would fit` : 'No bandwidth of this class would fit');
  return { admitted: false, reason: 'InsufficientBandwidth', message };
}

/**
 * Works out the budgets again, after a grant has gone or the disk's timing has changed. Where the grants no longer
 * all fit, the lowest qualities are suspended, and among equals the latest admitted. They return once they fit.
 */
export function rebalance(model: DiskModel, granted: Grant[]): Grant[] {
  const except = (suspended: Set<Grant>): Grant[] =>
    granted.map((grant) => {
      const copy: Grant = { ...grant, suspended: true };
      if (!suspended.has(grant)) delete copy.suspended;
      return copy;
    });
  const whole = assignBudgets(model, except(new Set()));
  if (!whole.shortfall) return whole.grants;

  const suspended = new Set(granted.filter(hasFloor));
  let grants = (assignBudgets(model, except(suspended)) as { grants: Grant[] }).grants;
  for (const grant of [...suspended].sort((a, b) => qualityOf(b) - qualityOf(a))) {
    suspended.delete(grant);
    const budgets = assignBudgets(model, except(suspended));
    if (budgets.shortfall) suspended.add(grant);
    else grants = budgets.grants;
  }
  return grants;
}
