import type { Histogram } from '../../crds/profile.ts';

/** Samples are rounded up, so admission counts each request half a bin too long. */
const BINS_PER_MEAN = 32;
const MAX_BINS = 512;
/** Shared and cloud disks have no true worst case, so it is a high quantile with a margin. */
export const WORST_CASE_QUANTILE = 0.999;
const WORST_CASE_MARGIN = 1.5;

export function quantile(samples: ArrayLike<number>, share: number): number {
  const sorted = Float32Array.from(samples).sort();
  return sorted[Math.min(sorted.length - 1, Math.floor(share * sorted.length))] ?? NaN;
}

export function mean(samples: Float32Array): number {
  return samples.reduce((sum, sample) => sum + sample, 0) / samples.length;
}

/** Samples are in microseconds. */
export function histogramOf(samples: Float32Array, highQuantile = quantile(samples, WORST_CASE_QUANTILE)): Histogram {
  const width = Math.min(1e6, Math.max(0.1, Number((mean(samples) / BINS_PER_MEAN).toPrecision(2))));
  const counts = new Array<number>(MAX_BINS).fill(0);
  for (const sample of samples) {
    const bins = Math.max(1, Math.ceil(sample / width));
    // A sample past the last bin counts as several in it, so that the time of a stall is not lost.
    counts[Math.min(bins, MAX_BINS) - 1]! += Math.ceil(bins / MAX_BINS);
  }
  const worstCase = Math.max(highQuantile * WORST_CASE_MARGIN, mean(samples), 1);
  return {
    worstCase: `${Math.min(60e6, Math.ceil(worstCase))}us`,
    binWidth: `${width}us`,
    counts: counts.slice(0, counts.findLastIndex((inBin) => inBin > 0) + 1),
  };
}
