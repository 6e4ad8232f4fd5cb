/** What the arguments of `steadio stream` may be. */
import { InvalidArgumentError } from 'commander';
import { TiB, bytes, microseconds } from '../../crds/units.ts';

/** As Kubernetes writes it, or with the B that other tools add. */
export function quantity(example: string, most = 1024 * TiB): (text: string) => number {
  return (text) => {
    const size = bytes(text.replace(/(?<=[kKMGT]i?)B(\/s)?$|\/s$/, ''));
    if (size >= 1 && size <= most) return Math.ceil(size);
    throw new InvalidArgumentError(`It must be bytes, written like ${example}.`);
  };
}

/** In milliseconds. */
export function age(text: string): number {
  const days = /^(\d+)d$/.exec(text)?.[1];
  const milliseconds = days === undefined ? microseconds(text) / 1000 : Number(days) * 86_400_000;
  if (milliseconds >= 1000 && Number.isSafeInteger(Math.ceil(milliseconds))) return Math.ceil(milliseconds);
  throw new InvalidArgumentError('It must be a second or more, written like 90s, 12h or 30d.');
}

const WITH_ZONE = /^\d{4}-\d\d-\d\d[T ]\d\d:\d\d(:\d\d(\.\d+)?)?(Z|[+-]\d\d:?\d\d)$/i;

/** A date, or so many milliseconds after the recording's start. */
export type Time = Date | { afterStartMs: number };

/** A pod's clock is seldom in its user's zone, so a time without one is refused. */
export function time(text: string): Time {
  const isAgo = text.startsWith('-');
  const span = microseconds(isAgo ? text.slice(1) : text) / 1000;
  if (text === 'now') return new Date();
  if (span >= 0) return isAgo ? new Date(Date.now() - span) : { afterStartMs: span };
  if (WITH_ZONE.test(text) && Date.parse(text) >= 0) return new Date(text);
  throw new InvalidArgumentError(
    "It must be a time with its zone, like 2030-01-31T14:00:00Z; or -5m for so long ago; or 90s from the recording's start.",
  );
}
