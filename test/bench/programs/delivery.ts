/** What a program got, judged against its own schedule. */

export interface Delivery {
  /** Of the work that fell due in the run, the share that was done in it. */
  share: number;
  /** The same for each second. What it catches up counts, up to 1. */
  seconds: number[];
  p99Microseconds: number;
}

/** The work up to a moment, which is in seconds since the program began. */
export type Progress = (seconds: number) => number;

/** The value that `share` of them do not exceed. */
export function quantile(values: number[], share: number): number {
  return values.toSorted((a, b) => a - b)[Math.max(0, Math.ceil(values.length * share) - 1)]!;
}

export function counting(moments: number[]): Progress {
  return (seconds) => moments.reduce((count, moment) => count + Number(moment <= seconds), 0);
}

export function deliveryOf(due: Progress, done: Progress, seconds: number, p99Microseconds: number): Delivery {
  const shareOf = (from: number, to: number) => Math.min(1, (done(to) - done(from)) / (due(to) - due(from)));
  return {
    share: shareOf(0, seconds),
    seconds: Array.from({ length: seconds }, (_, second) => shareOf(second, second + 1)),
    p99Microseconds,
  };
}
