/**
 * What admission assumes of the engine. Admission computes with these, and the agent sends them to the engine with
 * every schedule; the engine has no values of its own.
 */
import { KiB } from './units.ts';

/**
 * What a journal adds to a write with its fdatasync. ext4 sends the data, the journal, a flush, the commit block and
 * another flush, each when the last is answered.
 */
export const JOURNAL = { writes: 2, flushes: 1, bytes: 32 * KiB };

/** How long the disk is kept free for an Interactive program's next command. */
export const FOLLOW_UP_MICROSECONDS = 600;

/** A disk that seeks is flushed this often during a run of writes, since its profiled rate is not exact. */
export const LONGEST_WRITE_RUN_MICROSECONDS = 250_000;

/**
 * What a mirror's log adds to a writer: a small write with its flush, whenever writes reach regions that were clean.
 * native/array/intent_log.cc marks ever larger regions where that happens more than once a second.
 */
export const LOG_SYNCS_PER_PERIOD = 2;

export interface RankedRequest {
  isGuaranteed: boolean;
  microseconds: number;
}

/**
 * On a disk that seeks, the lowest Guaranteed stream and those above it have no time for a second seek. Their requests
 * run whole, and can block another stream for this long. `ranked` has one request of each stream, highest rank first.
 */
export function wholeRequestMicroseconds(ranked: RankedRequest[]): number {
  if (ranked.length < 2) return 0;
  const whole = ranked.slice(0, ranked.findLastIndex(({ isGuaranteed }) => isGuaranteed) + 1);
  return Math.max(0, ...whole.map(({ microseconds }) => microseconds));
}
