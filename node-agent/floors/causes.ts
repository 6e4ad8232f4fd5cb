/** Why a floor was not kept. */
import { isMuchSmaller } from '../disk/request-sizes.ts';
import type { Floor } from './floor.ts';
import type { Totals } from './reading.ts';

/** The reasons of the condition Met, with what happened and what to do. */
export const CAUSES = {
  TooManySyncs:
    'the program syncs more often than is reserved. Raise write.syncs or write.journalCommits, as "steadio recommend" says',
  SmallRequests:
    'its requests are much smaller than its class declares. Reserve iops, or choose a class with a smaller requestSize',
  DirtyPageBound:
    "the kernel held its buffered writes back while the volume had time for them. Raise the pod's memory limit, or the reservation's limit",
  ProcessorShortage:
    "the node had no processor free for the IO. Raise the agent's CPU request, remove any CPU limit, or take load off the node",
  DiskSlow: 'the disk was slower than its profile. Check the device, or measure it again',
  DiskStalled: "the disk did not answer. Read the node's kernel log",
  DiskErrors: "the disk failed some of them. Read the node's kernel log",
  DiskUsedByOthers: 'IO that bypasses Steadio is using the disk. Move it elsewhere, or give it a volume',
  AgentAway: 'the agent was not running. Read its log, and that of the one before it',
  KeeperAway:
    'agent and keeper were both gone, so the volume failed its IO. It is mounted afresh: restart the programs that use it',
  NotServed: "the volume was paused for a copy or growth, or could not be served. Read the agent's log",
  SteadioFault:
    "neither the program nor the node explains it. Measure the disk again, and report it with the agent's metrics if it lasts",
} as const;
export type Cause = keyof typeof CAUSES;

/** Something that took this part of a program's waiting explains it. */
const TELLING_SHARE = 0.25;
/** A file system makes a few by itself, and a few cost little. */
const TOLERATED_SYNCS_PER_TRANSFER = 0.05;
const SLOW_RATIO = 1.5;
const SATURATED_SHARE = 0.9;

/** What a span gave towards a floor, in requests of its size. A discard is work that the program asked for too. */
export function requestsIn({ bytes, discardedBytes, transfers }: Totals, floor: Floor): number {
  return Math.max((bytes + discardedBytes) / floor.requestBytes, floor.inRequests ? transfers : 0);
}

/** Of a span in which the volume waited for `waitedMs`. The surest signs come first. */
export function causeOf(span: Totals, waitedMs: number, dueRequests: number, floor: Floor): Cause {
  const explains = (ms: number): boolean => ms > TELLING_SHARE * waitedMs;
  const areSmall = !floor.inRequests && isMuchSmaller(span.bytes / span.transfers, floor.requestBytes);
  const requests = requestsIn(span, floor);
  const extraSyncs = Math.max(
    span.syncs - floor.syncsPerRequest * requests,
    span.commits - floor.commitsPerRequest * requests,
  );

  if (span.failed > 0) return 'DiskErrors';
  if (explains(span.unservedMs)) return 'NotServed';
  if (span.throttledMs > 2 * span.deviceBusyMs && explains(span.throttledMs)) return 'DirtyPageBound';
  // An engine that is late to see a command end makes the disk look slow.
  if (explains(span.processorWaitMs)) return 'ProcessorShortage';
  if (explains(span.stalledMs)) return 'DiskStalled';
  if (explains(span.foreignMs)) return 'DiskUsedByOthers';
  if (explains(span.slowMs) || floor.isSuspended) return 'DiskSlow';
  if (extraSyncs > 1 + TOLERATED_SYNCS_PER_TRANSFER * span.transfers) return 'TooManySyncs';
  if (areSmall && span.transfers >= dueRequests) return 'SmallRequests';
  if (span.diskTakenMs > SLOW_RATIO * span.diskExpectedMs && explains(span.diskTakenMs)) return 'DiskSlow';
  // Between the block device and the engine there are only threads of the kernel.
  const isMostlyAbove = span.deviceRequestMs > 2 * span.engineRequestMs;
  return isMostlyAbove || span.processorRunMs > SATURATED_SHARE * span.timeMs ? 'ProcessorShortage' : 'SteadioFault';
}
