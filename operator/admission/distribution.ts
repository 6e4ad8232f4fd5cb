/** Arithmetic on discrete distributions of time. */
import FFT from 'fft.js';

/** `mass[i]` is the probability of `first + i` bins. What is missing from 1 lies beyond the period. */
export interface Distribution {
  first: number;
  mass: Float64Array;
}

export function certainly(bins: number): Distribution {
  return { first: bins, mass: Float64Array.of(1) };
}

export const CERTAINLY_ZERO = certainly(0);
const NOTHING: Distribution = { first: 0, mass: new Float64Array() };

/** Below this many multiplications per output bin, the direct sum beats three transforms. */
const DIRECT_LIMIT = 48;
/** Rounding noise of the transforms. Cutting it off keeps the arrays short. */
const NEGLIGIBLE = 1e-15;

const transforms = new Map<number, FFT>();

function spectrum(fft: FFT, values: Float64Array): Float64Array {
  const padded = new Float64Array(fft.size);
  padded.set(values);
  const result = new Float64Array(2 * fft.size);
  fft.realTransform(result, padded);
  fft.completeSpectrum(result);
  return result;
}

function convolveByTransform(a: Float64Array, b: Float64Array, length: number): Float64Array {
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

function convolveDirectly(short: Float64Array, long: Float64Array, length: number): Float64Array {
  const result = new Float64Array(length);
  for (let i = 0; i < short.length; i++) {
    const weight = short[i]!;
    if (weight === 0) continue;
    for (let j = 0, end = Math.min(long.length, length - i); j < end; j++) result[i + j]! += weight * long[j]!;
  }
  return result;
}

/** A sum of many requests is narrow, so leaving out both empty ends makes most of the work small. */
function trimmed(first: number, mass: Float64Array): Distribution {
  let [start, end] = [0, mass.length];
  while (end > 0 && mass[end - 1]! <= NEGLIGIBLE) end--;
  while (start < end && mass[start]! <= NEGLIGIBLE) start++;
  return start < end ? { first: first + start, mass: mass.subarray(start, end) } : NOTHING;
}

export function endOf({ first, mass }: Distribution): number {
  return first + mass.length;
}

/** The bins from `from` up to, but without, `to`. */
export function between({ first, mass }: Distribution, from: number, to: number): Distribution {
  const start = Math.max(from, first);
  return trimmed(start, mass.subarray(start - first, Math.max(0, to - first)));
}

export function massOf({ mass }: Distribution): number {
  let sum = 0;
  for (const each of mass) sum += each;
  return sum;
}

/** The distribution of a sum, with everything from `bins` on left out. */
export function convolve(a: Distribution, b: Distribution, bins: number): Distribution {
  const first = a.first + b.first;
  const [short, long] = a.mass.length <= b.mass.length ? [a.mass, b.mass] : [b.mass, a.mass];
  const length = Math.min(short.length + long.length - 1, bins - first);
  if (short.length === 0 || length <= 0) return NOTHING;
  return trimmed(first, (short.length <= DIRECT_LIMIT ? convolveDirectly : convolveByTransform)(short, long, length));
}

export function add(a: Distribution, b: Distribution): Distribution {
  if (a.mass.length === 0 || b.mass.length === 0) return a.mass.length === 0 ? b : a;
  const first = Math.min(a.first, b.first);
  const mass = new Float64Array(Math.max(endOf(a), endOf(b)) - first);
  mass.set(a.mass, a.first - first);
  for (let i = 0; i < b.mass.length; i++) mass[b.first - first + i]! += b.mass[i]!;
  return { first, mass };
}

export interface RepeatedSum {
  /** The sum of all the draws. */
  total: Distribution;
  /** The distributions of the sums of 0 to n − 1 draws, added up: how many draws are expected to start in each bin. */
  starts: Distribution;
}

/** Sums `draws` independent draws by doubling, so that the cost is logarithmic in their number. */
export function sumOf(single: Distribution, draws: number, bins: number): Distribution {
  let total = CERTAINLY_ZERO;
  for (const bit of draws.toString(2)) {
    total = convolve(total, total, bins);
    if (bit === '1') total = convolve(total, single, bins);
  }
  return total;
}

/** The same, where the fraction of `draws` is the chance of one more. */
export function fractionalSumOf(single: Distribution, draws: number, bins: number): Distribution {
  const whole = sumOf(single, Math.floor(draws), bins);
  const chance = draws % 1;
  if (chance === 0) return whole;
  const maybe = add(
    { first: 0, mass: Float64Array.of(1 - chance) },
    { ...single, mass: single.mass.map((each) => each * chance) },
  );
  return convolve(whole, maybe, bins);
}

/** A sum with the starts, which cost far more: they fill every bin below the total. */
export function repeat(single: Distribution, draws: number, bins: number): RepeatedSum {
  let [total, starts] = [CERTAINLY_ZERO, NOTHING];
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
  const missing = 1 - massOf(truncated);
  return missing < 1e-10 ? truncated : add(truncated, { first: bins, mass: Float64Array.of(missing) });
}

/**
 * Moves a distribution to bins that are `1 / scale` as wide, leaving out everything from `bins` on.
 * Mass between two bins is split between them. That keeps the mean and only adds variance, which errs on the safe
 * side; rounding up would multiply the cost of requests that are shorter than a bin.
 */
export function rebin(values: Distribution, scale: number, bins: number): Distribution {
  const first = Math.floor(values.first * scale);
  const end = Math.min(Math.floor((endOf(values) - 1) * scale) + 2, bins);
  const mass = new Float64Array(Math.max(0, end - first));
  for (let i = 0; i < values.mass.length; i++) {
    const exact = (values.first + i) * scale - first;
    const below = Math.floor(exact);
    if (below < mass.length) mass[below]! += values.mass[i]! * (1 - (exact - below));
    if (below + 1 < mass.length) mass[below + 1]! += values.mass[i]! * (exact - below);
  }
  return trimmed(first, mass);
}
