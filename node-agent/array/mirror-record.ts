/** A column's log, which lies beside each of its images. native/array/mirror_record.h defines the records. */
import { randomInt } from 'node:crypto';
import { constants } from 'node:fs';
import { open, readFile } from 'node:fs/promises';
import { dirname } from 'node:path';
import { crc32 } from 'node:zlib';
import { MiB } from '../../crds/units.ts';
import { UnknownVersion, syncDirectory, unlessMissing } from '../state/files.ts';

export const MAX_COPIES = 4;
const REGIONS = 4096;
const LEAST_REGION_BYTES = 4 * MiB;
const RECORD_BYTES = 4096;
const VERSION = 1;
const MAGIC = 'steadmir';
const AT = { version: 4, magic: 8, sequence: 16, regionBytes: 24, copies: 32, dirty: 128, differing: 640, owed: 1152 };
const COPY_BYTES = 24;
const BITMAP_BYTES = REGIONS / 8;

/** A bit for each region. */
export type Regions = bigint;

export interface ListedCopy {
  id: number;
  isBehind: boolean;
  /** If it is behind: no record after this one can have reached it while it was current. */
  leftAt: number;
  owed: Regions;
}

export interface MirrorRecord {
  sequence: number;
  regionBytes: number;
  /** By place. */
  copies: (ListedCopy | undefined)[];
  dirty: Regions;
  differing: Regions;
}

export interface Log {
  record: MirrorRecord;
  /** A log has two places for records, so that a torn one leaves the last. */
  isSecondPlaceNext: boolean;
}

export function newCopyId(): number {
  return randomInt(1, 2 ** 48);
}

export function regionBytesFor(imageBytes: number): number {
  return Math.max(LEAST_REGION_BYTES, 2 ** Math.ceil(Math.log2(imageBytes / REGIONS)));
}

export function allRegions(imageBytes: number, regionBytes: number): Regions {
  return (1n << BigInt(Math.ceil(imageBytes / regionBytes))) - 1n;
}

export function bytesIn(regions: Regions, { regionBytes }: MirrorRecord): number {
  return regions.toString(2).replaceAll('0', '').length * regionBytes;
}

/** Of copies that are alike. */
export function firstRecord(ids: number[], imageBytes: number): MirrorRecord {
  const copies = ids.map((id) => ({ id, isBehind: false, leftAt: 0, owed: 0n }));
  return { sequence: 1, regionBytes: regionBytesFor(imageBytes), copies, dirty: 0n, differing: 0n };
}

/** A column that has grown needs larger regions. */
export function withRegionBytes(record: MirrorRecord, regionBytes: number): MirrorRecord {
  if (regionBytes <= record.regionBytes) return record;
  const ratio = BigInt(regionBytes / record.regionBytes);
  const folded = (regions: Regions): Regions => {
    let result = 0n;
    for (let region = 0n; regions >> region > 0n; region++) result |= ((regions >> region) & 1n) << (region / ratio);
    return result;
  };
  const copies = record.copies.map((copy) => copy && { ...copy, owed: folded(copy.owed) });
  return { ...record, regionBytes, copies, dirty: folded(record.dirty), differing: folded(record.differing) };
}

export function encodeRecord({ sequence, regionBytes, copies, dirty, differing }: MirrorRecord): Buffer {
  const bytes = Buffer.alloc(RECORD_BYTES);
  const putNumber = (at: number, value: number): unknown => bytes.writeBigUInt64LE(BigInt(value), at);
  const putRegions = (at: number, regions: Regions): unknown =>
    Buffer.from(regions.toString(16).padStart(2 * BITMAP_BYTES, '0'), 'hex')
      .reverse()
      .copy(bytes, at);
  bytes.writeUInt32LE(VERSION, AT.version);
  bytes.write(MAGIC, AT.magic);
  putNumber(AT.sequence, sequence);
  putNumber(AT.regionBytes, regionBytes);
  putRegions(AT.dirty, dirty);
  putRegions(AT.differing, differing);
  for (const [place, copy] of copies.entries()) {
    if (!copy) continue;
    for (const [field, value] of [copy.id, copy.leftAt, Number(copy.isBehind)].entries())
      putNumber(AT.copies + place * COPY_BYTES + field * 8, value);
    putRegions(AT.owed + place * BITMAP_BYTES, copy.owed);
  }
  bytes.writeUInt32LE(crc32(bytes.subarray(AT.version)));
  return bytes;
}

/** Undefined for one that is torn, or was never written. */
function decodeRecord(bytes: Buffer): MirrorRecord | undefined {
  if (bytes.length < RECORD_BYTES || bytes.toString('latin1', AT.magic, AT.sequence) !== MAGIC) return undefined;
  if (bytes.readUInt32LE() !== crc32(bytes.subarray(AT.version))) return undefined;
  const version = bytes.readUInt32LE(AT.version);
  if (version !== VERSION)
    throw new UnknownVersion(`a log's format version is ${version}, and this release reads ${VERSION}`);
  const numberAt = (at: number): number => Number(bytes.readBigUInt64LE(at));
  const regionsAt = (at: number): Regions =>
    BigInt(
      `0x${Buffer.from(bytes.subarray(at, at + BITMAP_BYTES))
        .reverse()
        .toString('hex')}`,
    );
  const copies = Array.from({ length: MAX_COPIES }, (_, place) => {
    const [id, leftAt, isBehind] = [0, 8, 16].map((field) => numberAt(AT.copies + place * COPY_BYTES + field));
    return id
      ? { id, leftAt: leftAt!, isBehind: isBehind !== 0, owed: regionsAt(AT.owed + place * BITMAP_BYTES) }
      : undefined;
  });
  const [sequence, regionBytes] = [numberAt(AT.sequence), numberAt(AT.regionBytes)];
  return { sequence, regionBytes, copies, dirty: regionsAt(AT.dirty), differing: regionsAt(AT.differing) };
}

/** Undefined if there is no such file, or it has no whole record. */
export async function readLog(path: string): Promise<Log | undefined> {
  const bytes = await readFile(path).catch(unlessMissing);
  const [first, second] = [0, RECORD_BYTES].map((at) => bytes && decodeRecord(bytes.subarray(at, at + RECORD_BYTES)));
  if (second && second.sequence > (first?.sequence ?? 0)) return { record: second, isSecondPlaceNext: false };
  return first && { record: first, isSecondPlaceNext: true };
}

/** No engine may have the log. Both places are written, so that an engine's record never needs new space. */
export async function writeLog(path: string, record: MirrorRecord): Promise<Log> {
  const isSecond = (await readLog(path))?.isSecondPlaceNext ?? false;
  const file = await open(path, constants.O_RDWR | constants.O_CREAT | constants.O_NOFOLLOW, 0o600);
  try {
    for (const place of isSecond ? [1, 0] : [0, 1]) {
      await file.write(encodeRecord(record), 0, RECORD_BYTES, place * RECORD_BYTES);
      await file.sync();
    }
  } finally {
    await file.close();
  }
  await syncDirectory(dirname(path));
  return { record, isSecondPlaceNext: true };
}
