const FIRST_DELAY_MS = 100;

/** Doubles with each failure. The jitter keeps a cluster's agents from returning to the API server all at once. */
export function backoffMs(failures: number, longestMs: number): number {
  return Math.min(longestMs, FIRST_DELAY_MS * 2 ** (failures - 1)) * (0.5 + Math.random() / 2);
}
