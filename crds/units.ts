/** Parsing and printing of the API's byte quantities, durations and percentages. */

export const KiB = 1024;
export const MiB = 1024 * KiB;
export const GiB = 1024 * MiB;
export const TiB = 1024 * GiB;

export type Quantity = string | number;

const POWERS_OF_TEN: Record<string, number> = { n: -9, u: -6, m: -3, '': 0, k: 3, M: 6, G: 9, T: 12, P: 15, E: 18 };
const BINARY_UNITS: Record<string, number> = { Ki: KiB, Mi: MiB, Gi: GiB, Ti: TiB, Pi: 2 ** 50, Ei: 2 ** 60 };
const MICROSECONDS: Record<string, number> = { ns: 1e-3, us: 1, ms: 1e3, s: 1e6, m: 60e6, h: 3600e6 };

// These also go into CEL string literals, where a backslash would need escaping: hence [.].
export const BYTES_PATTERN = '^[+]?([0-9]+(?:[.][0-9]*)?|[.][0-9]+)([numkMGTPE]|[KMGTPE]i|[eE][-+]?[0-9]{1,2})?$';
export const DURATION_PATTERN = '^([0-9]{1,10}(?:[.][0-9]{1,6})?)(ns|us|ms|s|m|h)$';
export const PERCENT_PATTERN = '^([0-9]{1,3}(?:[.][0-9]{1,4})?)%$';

const BYTES = new RegExp(BYTES_PATTERN);
const DURATION = new RegExp(DURATION_PATTERN);
const PERCENT = new RegExp(PERCENT_PATTERN);

function scaled(text: string, pattern: RegExp, units: Record<string, number>): number {
  const match = pattern.exec(text);
  return match ? Number(match[1]) * (units[match[2] ?? ''] ?? NaN) : NaN;
}

/** Any Kubernetes quantity that is not negative, such as `20Mi`, `1e9` or `1500m`; NaN if it is none. */
export function quantityValue(quantity: Quantity): number {
  const [, digits, unit = ''] = BYTES.exec(String(quantity)) ?? [];
  if (unit in BINARY_UNITS) return Number(digits) * BINARY_UNITS[unit]!;
  // As text, because 1.1 times 1e9 is a little more than 1.1e9.
  return Number(`${digits}e${POWERS_OF_TEN[unit] ?? unit.slice(1)}`);
}

/** Rounded up, as Kubernetes does. */
export function bytes(quantity: Quantity): number {
  return Math.ceil(quantityValue(quantity));
}

/** Microseconds in a duration such as `500ms`, exact to the nanosecond; NaN if it is none. */
export function microseconds(duration: string): number {
  return Math.round(scaled(duration, DURATION, MICROSECONDS) * 1000) / 1000;
}

/** The fraction that a percentage such as `99.9%` stands for; NaN if it is none. */
export function fraction(percent: string): number {
  return scaled(percent, PERCENT, { '': 1 }) / 100;
}

/** A quantity of four digits at most. It rounds down, so that a figure which "would fit" does fit. */
export function formatBytes(count: number): string {
  for (const unit of ['Ti', 'Gi', 'Mi', 'Ki']) {
    const value = count / BINARY_UNITS[unit]!;
    if (value < 1) continue;
    const step = value >= 100 ? 1 : value >= 10 ? 10 : 100;
    return `${Math.floor(value * step) / step}${unit}`;
  }
  return String(Math.floor(count));
}

export function formatDuration(micros: number): string {
  const [value, unit] = micros >= 1e6 ? [micros / 1e6, 's'] : micros >= 1e3 ? [micros / 1e3, 'ms'] : [micros, 'us'];
  return `${Number(value.toPrecision(4))}${unit}`;
}

/** Written so that `bytes` gives them back. */
export function exactBytes(count: number): string {
  return count % MiB === 0 ? `${count / MiB}Mi` : count % KiB === 0 ? `${count / KiB}Ki` : String(count);
}

/** Whole microseconds, written so that `microseconds` gives them back. */
export function exactDuration(micros: number): string {
  if (micros > 0 && micros % 3600e6 === 0) return `${micros / 3600e6}h`;
  return micros % 1e6 === 0 ? `${micros / 1e6}s` : `${micros / 1e3}ms`;
}

/** Microseconds since 1970, as RFC 3339. */
export function formatTime(micros: number): string {
  return new Date(Math.ceil(micros / 1000)).toISOString().replace('.000Z', 'Z');
}

export function formatPercent(share: number): string {
  return `${Number((share * 100).toFixed(1))}%`;
}
