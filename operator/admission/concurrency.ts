/** A program that waits for its answers gets no more than its concurrency per latency, however much room a disk has. */
import { periodMicroseconds } from '../../crds/schedule.ts';
import { bytes } from '../../crds/units.ts';
import { requestOf } from './commands.ts';
import type { DiskModel } from './disk-model.ts';
import type { Member } from './timeline.ts';

/** An array's request wakes another engine, and its answer the first one again. */
const ARRAY_HOP_MICROSECONDS = 100;

export interface ConcurrencyShortfall extends Member {
  /** The mean time that one of its requests would take. */
  meanLatency?: number;
}

interface Load {
  /** Of the disk's time. */
  share: number;
  /** The mean time of one of its commands, and of all that it can have in flight. */
  command: number;
  inFlight: number;
}

function loadOf(model: DiskModel, { grant, stream }: Member): Load {
  const request = requestOf(grant, stream);
  const { direction, size } = request;
  return {
    share: (stream.requestsPerPeriod * model.meanTime(request)) / periodMicroseconds(grant),
    command: model.meanTime({ direction, size: Math.min(size, bytes(model.profile.chunkSize)) }),
    inFlight: Math.min(stream.concurrency ?? Infinity, model.queueDepth) * model.meanTime({ direction, size }),
  };
}

/**
 * The mean wait behind the other streams, as in a queue with random arrivals. It is never more than what they can have
 * in flight, or than the disk's queue holds. Best effort does not count: it is held back for a program that is behind.
 */
function waitBehind(model: DiskModel, others: Load[]): number {
  const sum = (part: (load: Load) => number): number => others.reduce((total, load) => total + part(load), 0);
  const free = 1 - sum(({ share }) => share);
  return Math.min(
    free > 0 ? sum(({ share, command }) => share * command) / free : Infinity,
    sum(({ inFlight }) => inFlight),
    model.queueDepth * Math.max(0, ...others.map(({ command }) => command)),
  );
}

/** The latest stream that could not reach its rate. A disk that seeks serves such a program in runs, with no wait between. */
export function checkConcurrency(model: DiskModel, members: Member[]): ConcurrencyShortfall | undefined {
  if (!model.profile.path || model.profile.mechanics) return undefined;
  const loads = members.map((member) => loadOf(model, member));
  for (const [index, member] of [...members.entries()].reverse()) {
    const { grant, stream } = member;
    if (!stream.concurrency || grant.terms.type === 'Interactive') continue;
    const wait = waitBehind(model, loads.toSpliced(index, 1)) + (grant.layout ? ARRAY_HOP_MICROSECONDS : 0);
    const meanLatency = model.meanLatency(requestOf(grant, stream)) + wait;
    const available = stream.concurrency * model.usableMicroseconds(periodMicroseconds(grant));
    if (stream.requestsPerPeriod * meanLatency > available) return { ...member, meanLatency };
  }
  return undefined;
}
