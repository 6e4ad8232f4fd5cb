/** The commands of `steadio stream` that use a mounted volume. */
import { pipeline } from 'node:stream/promises';
import { StreamError, StreamVolume } from '../../client/index.ts';
import type { Gap, RecordingInfo, TimeRange } from '../../client/index.ts';
import { exactBytes, exactDuration, formatBytes } from '../../crds/units.ts';
import { hasCode, messageOf } from '../../lib/errors.ts';
import { InputError, printable } from '../input-error.ts';
import { formatTable } from '../table.ts';
import { aborted, terminationSignal } from '../termination.ts';
import type { Time } from './arguments.ts';
import { feedFromInput } from './input.ts';

interface RecordFlags {
  rate?: number;
  append?: boolean;
  maxAge?: number;
  maxSize?: number;
  recycle?: boolean;
  blockSize?: number;
}

interface RangeFlags {
  from?: Time;
  to?: Time;
}

/** After a signal, the program that feeds the pipe has had one too, and gets this long to write its last. */
const LAST_INPUT_MS = 5000;
const KIB = 1024;

function say(text: string): void {
  process.stderr.write(`steadio: ${printable(text)}\n`);
}

function explained(error: unknown, name?: string): Error {
  if (!(error instanceof StreamError)) return error as Error;
  const text = name === undefined || error.code === 'not-a-volume' ? error.message : `${name}: ${error.message}`;
  if (error.code === 'invalid' || error.code === 'not-a-volume') return new InputError(text);
  if (error.code === 'exists') return new Error(`${text}; give --append to go on with it`);
  if (error.code !== 'rate') return new Error(text);
  const { fits = 0 } = error.details;
  const rate = fits < KIB ? fits : fits - (fits % KIB);
  const fitting = rate > 0 ? `At most --rate ${exactBytes(rate)} would fit` : 'No rate would fit';
  return new Error(`${text}. ${fitting}; without --rate it is best effort`);
}

async function onVolume(
  directory: string,
  name: string | undefined,
  work: (volume: StreamVolume) => Promise<unknown>,
): Promise<number> {
  await work(await StreamVolume.open(directory)).catch((error: unknown) => {
    throw explained(error, name);
  });
  return 0;
}

async function rangeOf(volume: StreamVolume, name: string, { from, to }: RangeFlags): Promise<TimeRange> {
  const isRelative = [from, to].some((each) => each && !(each instanceof Date));
  const start = isRelative ? (await volume.list()).recordings.find((each) => each.name === name)?.from : undefined;
  const dateOf = (time?: Time): Date | undefined =>
    !time || time instanceof Date ? time : new Date((start?.getTime() ?? 0) + time.afterStartMs);
  const range = { from: dateOf(from), to: dateOf(to) };
  if (range.from && range.to && range.from > range.to) throw new InputError('--to is before --from');
  return range;
}

function tellOfFloor(name: string): (hasFloor: boolean) => void {
  return (hasFloor) =>
    say(hasFloor ? `${name} has its floor again` : `${name} is best effort: the claim's floor no longer covers it`);
}

export function record(directory: string, name: string, flags: RecordFlags): Promise<number> {
  const { maxAge: maxAgeMs, maxSize: maxBytes, blockSize: blockBytes, ...same } = flags;
  return onVolume(directory, name, async (volume) => {
    const recorder = await volume.record(name, { ...same, maxAgeMs, maxBytes, blockBytes });
    recorder.on('floor', tellOfFloor(name));
    const signal = terminationSignal();
    const input = feedFromInput(recorder);
    let wasCutShort = false;
    void aborted(signal).then(() =>
      setTimeout(() => {
        wasCutShort = !input.readableEnded;
        input.unpipe(recorder).destroy();
        recorder.end();
      }, LAST_INPUT_MS),
    );
    await new Promise((resolve, reject) => {
      input.on('error', reject);
      recorder.on('error', reject).on('finish', resolve);
    }).catch((error: unknown) => {
      input.destroy();
      throw new Error(`${name}: ${messageOf(error)}. Its first ${recorder.durableLength} bytes are durable`);
    });
    if (wasCutShort)
      throw new Error(`${name}: ${messageOf(signal.reason)} after ${recorder.length} bytes, which are durable`);
  });
}

export function play(
  directory: string,
  name: string,
  flags: RangeFlags & { rate?: number; follow: boolean; gaps?: boolean },
): Promise<number> {
  const { rate, follow, gaps } = flags;
  return onVolume(directory, name, async (volume) => {
    const player = await volume.play(name, { rate, follow, gaps, ...(await rangeOf(volume, name, flags)) });
    player.on('floor', tellOfFloor(name));
    player.on('gap', ({ offset, length, cause }: Gap) =>
      say(`${name}: ${length} bytes from ${offset} on ${cause === 'late' ? 'were late' : 'have been deleted'}`),
    );
    // A viewer that is closed is no failure.
    await pipeline(player, process.stdout, { end: false }).catch((error: unknown) => {
      if (!hasCode(error, 'EPIPE')) throw error;
    });
  });
}

function rowOf({ name, storedBytes, from, to, isGrowing, keptRanges, retention }: RecordingInfo): string[] {
  const rules = [
    retention.maxAgeMs && exactDuration(retention.maxAgeMs * 1000),
    retention.maxBytes && exactBytes(retention.maxBytes),
    retention.recycle && 'recycles',
  ];
  const times = [from, to].map((each) => each?.toISOString() ?? '-');
  const state = isGrowing ? 'recording' : 'closed';
  return [name, formatBytes(storedBytes), ...times, state, rules.filter(Boolean).join() || '-', String(keptRanges)];
}

export function list(directory: string, { output }: { output: string }): Promise<number> {
  return onVolume(directory, undefined, async (volume) => {
    const listing = await volume.list();
    if (output === 'json') return console.log(JSON.stringify(listing, undefined, 2));
    const heading = ['NAME', 'SIZE', 'FROM', 'TO', 'STATE', 'RETENTION', 'KEPT'];
    if (listing.recordings.length > 0) console.log(printable(formatTable([heading, ...listing.recordings.map(rowOf)])));
    process.stderr.write(`${formatBytes(listing.freeBytes)} of ${formatBytes(listing.totalBytes)} is free.\n`);
  });
}

export async function remove(directory: string, names: string[]): Promise<number> {
  for (const name of names) await onVolume(directory, name, (volume) => volume.remove(name));
  return 0;
}

export function keep(directory: string, name: string, flags: RangeFlags): Promise<number> {
  return onVolume(directory, name, async (volume) => volume.keep(name, await rangeOf(volume, name, flags)));
}

export function release(directory: string, name: string, flags: RangeFlags): Promise<number> {
  return onVolume(directory, name, async (volume) => volume.release(name, await rangeOf(volume, name, flags)));
}
