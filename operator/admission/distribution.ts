/** Arithmetic on discrete distributions of time. Element i is the probability of i bins. */
import FFT from 'fft.js';

export type Distribution = Float64Array;

export const CERTAINLY_ZERO: Distribution = Float64Array.of(1);

/** Below this many multiplications per output bin, the direct sum beats three transforms. */
const DIRECT_LIMIT = 48;
/** Rounding noise of the transforms. Cutting it off keeps the arrays short. */
const NEGLIGIBLE = 1e-15;

const transforms = new Map<number, FFT>();

function spectrum(fft: FFT, values: Distribution): Float64Array {
  const padded = new Float64Array(fft.size);
  padded.set(values);
  const result = new Float64Array(2 * fft.size);
  fft.realTransform(result, padded);
  fft.completeSpectrum(result);
  return result;
}

function convolveByTransform(a: Distribution, b: Distribution, length: number): Distribution {
  const size = 2 ** Math.ceil(Math.log2(a.length + b.length - 1));
  const fft = transforms.get(size) ?? new FFT(size);
  transforms.set(size, fft);
  const product = spectrum(fft, a);
  const other = a === b ? product : spectrum(fft, b);
  for (let i = 0; i < product.length; i += 2) {
    const real = product[i]! * other[i]! - product[i + 1]! * other[i + 1]!;
    product[i + 1] = product[i]! * other[i + 1]! + product[i + 1]! * other[i]!;
    product[i] = real;
  }
  const complex = new Float64Array(2 * size);
  fft.inverseTransform(complex, product);
  const result = new Float64Array(length);
  for (let i = 0; i < length; i++) result[i] = complex[2 * i]! > NEGLIGIBLE ? complex[2 * i]! : 0;
  return result;
}

function convolveDirectly(short: Distribution, long: Distribution, length: number): Distribution {
  const result = new Float64Array(length);
  short.forEach((weight, i) => {
    if (weight === 0) return;
    for (let j = 0, end = Math.min(long.length, length - i); j < end; j++) result[i + j]! += weight * long[j]!;
  });
  return result;
}

/** The distribution of a sum, with everything from `bins` on left out. */
export function convolve(a: Distribution, b: Distribution, bins: number): Distribution {
  const length = Math.min(a.length + b.length - 1, bins);
  const [short, long] = a.length <= b.length ? [a, b] : [b, a];
  const result = (short.length <= DIRECT_LIMIT ? convolveDirectly : convolveByTransform)(short, long, length);
  return result.subarray(0, Math.max(1, result.findLastIndex((mass) => mass > 0) + 1));
}

function add(a: Distribution, b: Distribution): Distribution {
  const result = new Float64Array(Math.max(a.length, b.length));
  result.set(a);
  b.forEach((mass, i) => (result[i]! += mass));
  return result;
}

export interface RepeatedSum {
  /** The sum of all the draws. */
  total: Distribution;
  /** The distributions of the sums of 0 to n − 1 draws, added up: how many draws are expected to start in each bin. */
  starts: Distribution;
}

/** Sums `draws` independent draws by doubling, so that the cost is logarithmic in their number. */
export function repeat(single: Distribution, draws: number, bins: number): RepeatedSum {
  let total = CERTAINLY_ZERO;
  let starts: Distribution = Float64Array.of(0);
  for (const bit of draws.toString(2)) {
    starts = add(starts, convolve(total, starts, bins));
    total = convolve(total, total, bins);
    if (bit === '0') continue;
    starts = add(starts, total);
    total = convolve(total, single, bins);
  }
  return { total, starts };
}

/** Moves the mass that was left out from `bins` on into bin `bins`: the distribution of min(X, bins). */
export function saturate(truncated: Distribution, bins: number): Distribution {
  const missing = 1 - truncated.reduce((sum, mass) => sum + mass, 0);
  if (missing < 1e-10) return truncated;
  const result = new Float64Array(bins + 1);
  result.set(truncated);
  result[bins] = missing;
  return result;
}

/**
 * Moves a distribution to bins that are `1 / scale` as wide, leaving out everything from `bins` on.
 * Mass between two bins is split between them. That keeps the mean and only adds variance, which errs on the safe
 * side; rounding up would multiply the cost of requests that are shorter than a bin.
 */
export function rebin(values: ArrayLike<number>, scale: number, bins: number): Distribution {
  const result = new Float64Array(Math.min(Math.floor((values.length - 1) * scale) + 2, bins));
  for (let i = 0; i < values.length; i++) {
    const below = Math.floor(i * scale);
    const above = i * scale - below;
    if (below < result.length) result[below]! += values[i]! * (1 - above);
    if (below + 1 < result.length) result[below + 1]! += values[i]! * above;
  }
  return result;
}
