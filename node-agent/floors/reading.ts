/** What the engine and the kernel have counted for one direction of a volume. */

/** Each only goes up, so the difference of two readings describes the time between them. */
export const NO_TOTALS = {
  /** On the clock of `performance.now()`. */
  timeMs: 0,
  /** The program's: without the journal's. */
  bytes: 0,
  transfers: 0,
  syncs: 0,
  commits: 0,
  onTime: 0,
  late: 0,
  failed: 0,
  /** The time with a request in the engine, and the sum of the ended requests' times there. */
  engineWaitMs: 0,
  engineRequestMs: 0,
  /** The same for the block device, which also sees the kernel's queue. Its busy time is coarse, and of both directions. */
  deviceBusyMs: 0,
  deviceRequestMs: 0,
  deviceEnded: 0,
  discardedBytes: 0,
  /** The time with a writer held at a bound on dirty pages. */
  throttledMs: 0,
  /** The rest are of the disk, or the agent. */
  processorRunMs: 0,
  processorWaitMs: 0,
  diskTakenMs: 0,
  diskExpectedMs: 0,
  stalledMs: 0,
  slowMs: 0,
  foreignMs: 0,
  unservedMs: 0,
  awayMs: 0,
};
export type Totals = typeof NO_TOTALS;

export interface Reading extends Totals {
  /** With the block device. */
  inFlight: number;
}

const FIELDS = Object.keys(NO_TOTALS) as (keyof Totals)[];

export function between(before: Totals, after: Totals): Totals {
  const difference = { ...NO_TOTALS };
  for (const field of FIELDS) difference[field] = after[field] - before[field];
  return difference;
}
