/** Reads the packet list that ffprobe prints, in its json, default, compact or csv format. */
import { MiB } from '../../crds/units.ts';
import { messageOf } from '../../lib/errors.ts';
import { InputError } from '../input-error.ts';
import { isMapping } from '../manifests/documents.ts';
import { readTextFile } from '../manifests/sources.ts';
import type { Source } from '../manifests/sources.ts';

const MAX_LIST_BYTES = 256 * MiB;
const ADVICE = 'make the list with: ffprobe -v error -show_entries packet=dts_time,size -of json VIDEO';

export interface Packet {
  /** From the first packet on. */
  microseconds: number;
  bytes: number;
}

type Fields = Record<string, unknown>;

function fromJson({ name, text }: Source): Fields[] {
  try {
    const whole: unknown = JSON.parse(text);
    return isMapping(whole) && Array.isArray(whole.packets) ? whole.packets.filter(isMapping) : [];
  } catch (error) {
    throw new InputError(`${name}: ${messageOf(error)}`);
  }
}

/** ffprobe names no field twice in a packet, so one that comes again begins the next. */
function fromNamedFields({ text }: Source): Fields[] {
  const packets: Fields[] = [];
  for (const [, key, value] of text.matchAll(/(?:^|[|,])(pts_time|dts_time|size)=([^|,\n]*)/gm)) {
    if (packets.length === 0 || key! in packets.at(-1)!) packets.push({});
    packets.at(-1)![key!] = value;
  }
  return packets;
}

function fromColumns({ name, text }: Source): Fields[] {
  return text.split('\n').flatMap((line, index) => {
    const [time, size, ...more] = line
      .split(',')
      .map((cell) => cell.trim())
      .filter((cell) => !['', 'packet', 'side_data'].includes(cell));
    if (time === undefined) return [];
    if (size !== undefined && more.length === 0) return { dts_time: time, size };
    throw new InputError(`${name}: line ${index + 1} is not a time and a size; ${ADVICE}`);
  });
}

/** Number() alone would take null and an empty text for 0. */
function numberIn(value: unknown): number {
  return typeof value === 'number' || (typeof value === 'string' && value.trim()) ? Number(value) : NaN;
}

/** In the order in which a player needs them. A packet without a time is needed with the one before it. */
export async function readPackets(path: string): Promise<Packet[]> {
  const source = await readTextFile(path, MAX_LIST_BYTES);
  const parse = /^\s*\{/.test(source.text) ? fromJson : source.text.includes('size=') ? fromNamedFields : fromColumns;
  const listed = parse(source);
  const times = listed.map(({ dts_time, pts_time }, index) => {
    const given = [dts_time, pts_time].find((time) => time !== undefined && time !== 'N/A');
    if (given === undefined) return undefined;
    if (Number.isFinite(numberIn(given))) return Number(given);
    throw new InputError(`${source.name}: the time of packet ${index + 1} is not a number; ${ADVICE}`);
  });
  let seconds = times.find((time) => time !== undefined);
  if (seconds === undefined) throw new InputError(`${source.name}: it lists no packet with a time; ${ADVICE}`);

  const packets = listed.map(({ size }, index) => {
    const bytes = numberIn(size);
    if (!Number.isSafeInteger(bytes) || bytes < 0) {
      throw new InputError(`${source.name}: packet ${index + 1} has no size in bytes; ${ADVICE}`);
    }
    seconds = times[index] ?? seconds!;
    return { microseconds: Math.round(seconds * 1e6), bytes };
  });
  if (packets.every(({ bytes }) => bytes === 0)) throw new InputError(`${source.name}: all of its packets are empty`);
  const first = packets.sort((a, b) => a.microseconds - b.microseconds)[0]!.microseconds;
  return packets.map(({ microseconds, bytes }) => ({ microseconds: microseconds - first, bytes }));
}
