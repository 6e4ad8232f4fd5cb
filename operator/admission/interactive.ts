/** Interactive streams: the non-preemptive EDF test (Jeffay's two conditions), for demand that leaky buckets bound. */
import type { Direction } from '../../crds/fields.ts';
import { DEFAULT_BURST } from '../../crds/qos-class.ts';
import { latencyTargetMicroseconds, periodMicroseconds, requestBytes } from '../../crds/schedule.ts';
import { KiB } from '../../crds/units.ts';
import type { DiskModel } from './disk-model.ts';
import type { Member } from './timeline.ts';

// native/scheduler/latency_promise.h lets the same commands through, and holds the disk for as long between them.
const WRITES_PER_SYNC = 3;
const FLUSHES_PER_SYNC = 2;
const JOURNAL_BYTES = 32 * KiB;
const FOLLOW_UP_MICROSECONDS = 600;

export interface LatencyShortfall extends Member {
  /** The longest that its requests could take; absent if the rates alone overload the disk. */
  reachableLatency?: number;
}

/** The most disk time that one read, or one write with its fdatasync, can take from others. */
export function interactiveCost(model: DiskModel, direction: Direction, size: number): number {
  if (direction === 'Read') {
    const wait = model.queueDepth === 1 ? FOLLOW_UP_MICROSECONDS : 0;
    return model.worstCase(direction, size) + wait + model.seekBackMicroseconds;
  }
  // It has the disk to itself, so each command takes its whole latency and not a share of the queue's.
  const write = model.queueDepth * model.worstCase(direction, Math.max(size, JOURNAL_BYTES)) + FOLLOW_UP_MICROSECONDS;
  const flush = model.flushMicroseconds + FOLLOW_UP_MICROSECONDS;
  return WRITES_PER_SYNC * write + FLUSHES_PER_SYNC * flush + model.seekBackMicroseconds;
}

function demandWithin({ grant, stream }: Member, time: number): number {
  const requests = (grant.terms.burst ?? DEFAULT_BURST) + (stream.requestsPerPeriod * time) / periodMicroseconds(grant);
  return requests * stream.worstCaseMicroseconds;
}

/** The most that admitted streams take of any stretch of this length. */
export function interactiveLoad(tasks: Member[], time: number): number {
  return tasks.reduce((sum, task) => sum + demandWithin(task, time), 0);
}

/** Fills in costs and budgets. Demand grows no faster than time between two targets, so only they need checking. */
export function admitInteractive(model: DiskModel, tasks: Member[]): LatencyShortfall | undefined {
  let share = 0;
  for (const task of tasks) {
    const { grant, stream } = task;
    if (!model.knows(stream.direction)) return task;
    stream.worstCaseMicroseconds = Math.ceil(interactiveCost(model, stream.direction, requestBytes(grant)));
    stream.budgetMicroseconds = stream.requestsPerPeriod * stream.worstCaseMicroseconds;
    share += stream.budgetMicroseconds / periodMicroseconds(grant);
    if (share > 1 - model.bestEffortShare) return task;
  }
  // The latest first: it is the one that is asking.
  for (const task of tasks.toReversed()) {
    const target = latencyTargetMicroseconds(task.grant);
    let [demand, longestOther] = [0, 0];
    for (const other of tasks) {
      const room = target - latencyTargetMicroseconds(other.grant);
      if (room >= 0) demand += demandWithin(other, room);
      else longestOther = Math.max(longestOther, other.stream.worstCaseMicroseconds);
    }
    const reachableLatency = model.blockingMicroseconds + longestOther + demand;
    if (reachableLatency > target) return { ...task, reachableLatency };
  }
  return undefined;
}
