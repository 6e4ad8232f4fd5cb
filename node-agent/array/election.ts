/** Which copies of a column are current, by the logs that can be found. It reads and writes nothing. */
import { allRegions, regionBytesFor, withRegionBytes } from './mirror-record.ts';
import type { ListedCopy, MirrorRecord, Regions } from './mirror-record.ts';

/**
 * Each time that a column is opened its records skip to this many times the clock's milliseconds, and by this many at
 * least. So a copy that has served alone shows it, and records that know nothing of each other are still in order.
 */
const SEQUENCE_STEP = 1024;

export interface Voter {
  id: number;
  record: MirrorRecord;
}

export interface Election<Copy extends Voter> {
  /** In the order of their places. Empty if all are behind, or they have diverged. */
  current: Copy[];
  /** Those that have taken writes without each other. */
  diverged: Copy[];
}

function listing(record: MirrorRecord, id: number): ListedCopy | undefined {
  return record.copies.find((copy) => copy?.id === id);
}

export function placeOf(record: MirrorRecord, id: number): number {
  return record.copies.findIndex((copy) => copy?.id === id);
}

function accuses({ record }: Voter, { id }: Voter): boolean {
  return listing(record, id)?.isBehind === true;
}

/** Whether the record was made after the copy had left, and that has not served since. */
function supersedes(record: MirrorRecord, copy: Voter): boolean {
  const listed = listing(record, copy.id);
  return listed ? listed.isBehind && copy.record.sequence <= listed.leftAt : record.sequence > copy.record.sequence;
}

/** As when it is restored from a backup. A crash leaves a current copy one record behind at most. */
function isRolledBack(record: MirrorRecord, copy: Voter): boolean {
  return listing(record, copy.id)?.isBehind === false && record.sequence > copy.record.sequence + 1;
}

/** Whether the copy has given up on another that, by the record, went on serving without it. */
function hasForkedFrom(record: MirrorRecord, copy: Voter): boolean {
  return copy.record.copies.some(
    (left) => left?.isBehind && left.leftAt < record.sequence && listing(record, left.id)?.isBehind === false,
  );
}

/** Whether a copy that is behind is still as it was when it left, and so lacks only what the record says. */
export function isAsItLeft(record: MirrorRecord, copy: Voter): boolean {
  const listed = listing(record, copy.id);
  return listed !== undefined && copy.record.sequence + 2 >= listed.leftAt;
}

/** `witness` is the node's own record, which is all that can tell on a copy that is found alone. */
export function elect<Copy extends Voter>(copies: Copy[], witness?: MirrorRecord): Election<Copy> {
  // A copy that accuses one which has not accused it may have served alone at any time.
  const isOverruledBy = (copy: Copy, other: Copy): boolean =>
    accuses(copy, other)
      ? accuses(other, copy) && supersedes(other.record, copy)
      : supersedes(other.record, copy) || isRolledBack(other.record, copy);
  // With all copies there, they may well have been restored together.
  const isAnyAbsent = witness?.copies.some((listed) => listed && !copies.some(({ id }) => id === listed.id));
  const isDenouncedBy = (record: MirrorRecord, copy: Copy): boolean =>
    supersedes(record, copy) ||
    (isAnyAbsent === true && (record.sequence > copy.record.sequence + 1 || hasForkedFrom(record, copy)));
  const standing = copies.filter(
    (copy) =>
      listing(copy.record, copy.id)?.isBehind === false &&
      !(witness && isDenouncedBy(witness, copy)) &&
      !copies.some((other) => other !== copy && isOverruledBy(copy, other)),
  );
  const hasSplit = standing.some((a) =>
    standing.some((b) => accuses(a, b) && listing(b.record, a.id)?.isBehind !== false),
  );
  const current = standing.filter((copy) => !standing.some((other) => accuses(other, copy)));
  if (hasSplit || current.length === 0) return { current: [], diverged: standing };
  return { current: current.sort((a, b) => placeOf(a.record, a.id) - placeOf(b.record, b.id)), diverged: [] };
}

/**
 * The record with which to open a column on these current copies alone. `others` are the records of the rest, and the
 * witness's. A crash can leave a record on some copies only, so what any of them calls dirty or owed is so.
 */
export function openingRecord(
  current: Voter[],
  others: MirrorRecord[],
  imageBytes: number,
  nowMs = Date.now(),
): MirrorRecord {
  const all = [...current.map(({ record }) => record), ...others];
  const regionBytes = Math.max(regionBytesFor(imageBytes), ...all.map((record) => record.regionBytes));
  const own = current.map(({ record }) => withRegionBytes(record, regionBytes));
  const latest = own.reduce((a, b) => (b.sequence > a.sequence ? b : a));
  const later = others.filter(({ sequence }) => sequence > latest.sequence);
  const trusted = [...own, ...later.map((record) => withRegionBytes(record, regionBytes))];
  const union = (of: (record: MirrorRecord) => Regions): Regions => trusted.reduce((sum, each) => sum | of(each), 0n);
  const dirty = union((record) => record.dirty);
  const sequence = Math.max(...all.map((record) => record.sequence));
  const copies = latest.copies.map((copy): ListedCopy | undefined => {
    if (!copy) return undefined;
    if (current.some(({ id }) => id === copy.id)) return { ...copy, isBehind: false, owed: 0n };
    const owed = dirty | latest.differing | union((record) => listing(record, copy.id)?.owed ?? 0n);
    return { id: copy.id, isBehind: true, leftAt: copy.isBehind ? copy.leftAt : sequence + 1, owed };
  });
  const differing = current.length > 1 ? latest.differing : 0n;
  return { sequence: Math.max(sequence + SEQUENCE_STEP, nowMs * SEQUENCE_STEP), regionBytes, copies, dirty, differing };
}

/** The same for copies that are to hold whatever the others have: those then lack everything. */
export function overrulingRecord(kept: Voter[], others: MirrorRecord[], imageBytes: number): MirrorRecord {
  const record = openingRecord(kept, others, imageBytes);
  const owed = allRegions(imageBytes, record.regionBytes);
  const copies = record.copies.map((copy) => (copy?.isBehind ? { ...copy, leftAt: record.sequence - 1, owed } : copy));
  return { ...record, copies };
}
