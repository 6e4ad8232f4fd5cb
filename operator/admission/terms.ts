/** The refusals that no lower bandwidth would mend. */
import { DEFAULT_BURST } from '../../crds/qos-class.ts';
import {
  MAX_GRANTS_PER_DISK,
  MAX_TRACE_TEXT_PER_DISK,
  hasFloor,
  isPeriodic,
  latencyTargetMicroseconds,
  periodMicroseconds,
} from '../../crds/schedule.ts';
import type { Grant } from '../../crds/schedule.ts';
import { exactDuration, formatBytes, formatDuration, formatPercent } from '../../crds/units.ts';
import type { DiskModel } from './disk-model.ts';
import { burstMicroseconds } from './interactive.ts';
import type { Refusal } from './refusal.ts';

function checkPeriod(model: DiskModel, others: Grant[], request: Grant): Refusal | undefined {
  const period = periodMicroseconds(request);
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
    `disk ${model.name} already runs a period of ${formatDuration(clash)}, and ${formatDuration(period)} cannot be ` +
    'shortened to divide it. No bandwidth would fit; choose a class whose period divides it or is a multiple of it';
  return { reason: 'PeriodNotHarmonic', message };
}

/** Whether one burst could meet the target with the disk to itself. */
function checkLatency(model: DiskModel, request: Grant): Refusal | undefined {
  const burst = request.terms.burst ?? DEFAULT_BURST;
  const burstTime = burstMicroseconds(model, request);
  const least = model.blockingMicroseconds + burstTime;
  if (least <= latencyTargetMicroseconds(request)) return undefined;
  const message =
    `disk ${model.name} cannot promise ${exactDuration(latencyTargetMicroseconds(request))}: commands in flight can block it for ` +
    `${formatDuration(model.blockingMicroseconds)}, and a burst of ${burst} can take ${formatDuration(burstTime)}. ` +
    `No rate would fit; choose a class with a latencyTarget of ${Math.ceil(least / 1000)}ms or more`;
  return { reason: 'LatencyTargetTooShort', message };
}

function traceText(grants: Grant[]): number {
  return grants.flatMap(({ streams }) => streams).reduce((sum, { trace = '' }) => sum + trace.length, 0);
}

export function checkTerms(model: DiskModel, others: Grant[], request: Grant): Refusal | undefined {
  if (others.length >= MAX_GRANTS_PER_DISK) {
    const message = `disk ${model.name} already has ${MAX_GRANTS_PER_DISK} reservations, the most that one disk takes`;
    return { reason: 'TooManyReservations', message };
  }
  if (traceText([...others, request]) > MAX_TRACE_TEXT_PER_DISK) {
    const message = `the traces on disk ${model.name} would take more than ${formatBytes(MAX_TRACE_TEXT_PER_DISK)}; give one with a longer interval`;
    return { reason: 'TracesTooLong', message };
  }
  for (const { direction, requestsPerPeriod } of request.streams) {
    const rival = others.find(
      (other) => other.volume === request.volume && other.streams.some((stream) => stream.direction === direction),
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
  if (!hasFloor(request)) return undefined;
  return isPeriodic(request) ? checkPeriod(model, others, request) : checkLatency(model, request);
}
