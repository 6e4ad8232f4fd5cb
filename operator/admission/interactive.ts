/** Interactive streams: the non-preemptive EDF test (Jeffay's two conditions), for demand that leaky buckets bound. */
import { FOLLOW_UP_MICROSECONDS, JOURNAL } from '../../crds/enforcement.ts';
import type { Direction } from '../../crds/fields.ts';
import { SYNCED_WRITE_BYTES } from '../../crds/profile.ts';
import { DEFAULT_BURST } from '../../crds/qos-class.ts';
import { latencyTargetMicroseconds, periodMicroseconds, requestBytes } from '../../crds/schedule.ts';
import type { Grant } from '../../crds/schedule.ts';
import { syncedAs } from '../../crds/stream-volume.ts';
import type { DiskModel } from './disk-model.ts';
import type { Member } from './timeline.ts';

export interface LatencyShortfall extends Member {
  /** The longest that its requests could take; absent if the rates alone overload the disk. */
  reachableLatency?: number;
}

/** The bucket lets each write of a sync be as large as the class says, and each has the whole queue to itself. */
function syncedWriteCost(model: DiskModel, grant: Grant): number {
  const { format } = grant;
  const worstOf = (size: number): number => model.worstCase({ direction: 'Write', size });
  const [writes, timed] = syncedAs(format) === 'block' ? [1, SYNCED_WRITE_BYTES] : [1 + JOURNAL.writes, JOURNAL.bytes];
  const beyond = Math.max(0, worstOf(Math.max(requestBytes(grant), JOURNAL.bytes)) - worstOf(timed));
  const sync = model.worstCase({ direction: 'Write', size: SYNCED_WRITE_BYTES, syncs: 1, format });
  return sync + writes * model.queueDepth * beyond;
}

/** The most disk time that one read, or one write with its fdatasync, can take from others. */
function interactiveCost(model: DiskModel, grant: Grant, direction: Direction): number {
  const writes = direction === 'Write';
  const time = writes ? syncedWriteCost(model, grant) : model.worstCase({ direction, size: requestBytes(grant) });
  const wait = writes || model.queueDepth === 1 ? FOLLOW_UP_MICROSECONDS : 0;
  return Math.ceil(time + wait + model.seekBackMicroseconds);
}

/** The most that one burst of each of a grant's streams can take. */
export function burstMicroseconds(model: DiskModel, grant: Grant): number {
  return grant.streams
    .filter((stream) => stream.requestsPerPeriod > 0)
    .reduce(
      (sum, { direction }) => sum + (grant.terms.burst ?? DEFAULT_BURST) * interactiveCost(model, grant, direction),
      0,
    );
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
    stream.worstCaseMicroseconds = interactiveCost(model, grant, stream.direction);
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
