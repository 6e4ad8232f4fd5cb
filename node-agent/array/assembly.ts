/** Makes of an array's images what can be served: one table, and the current copies of each column. */
import { describeDisks, membersOf } from '../../crds/layout.ts';
import { DiskProblem } from '../disk/disk-problem.ts';
import { elect } from './election.ts';
import type { Voter } from './election.ts';
import type { Stored } from './members.ts';
import type { MirrorRecord } from './mirror-record.ts';
import { grownTo, sizeOfShape } from './table.ts';
import type { Shape } from './table.ts';

type Placed = Stored & { disk: { name: string } };

export interface Column<Copy> {
  current: (Copy & Voter)[];
  diverged: Copy[];
  /** Of the copies that are not current, and the witness's. */
  otherRecords: MirrorRecord[];
}

export interface Assembly<Copy> {
  shape: Shape;
  members: Copy[];
  columns: Column<Copy>[];
}

/** All images are grown before any table is, so the largest table is the one that holds. */
function shapeOf(members: Stored[]): Shape {
  const { id, madeAt, layout, sectorBytes, extents } = members
    .map(({ table }) => table)
    .reduce((a, b) => (sizeOfShape(b) > sizeOfShape(a) ? b : a));
  return { id, madeAt, layout, sectorBytes, extents };
}

export function votersAmong<Copy extends Stored>(members: Copy[], column: number): (Copy & Voter)[] {
  return members.flatMap((each) =>
    each.log && each.table.column === column ? [{ ...each, id: each.table.copy, record: each.log.record }] : [],
  );
}

/** `members` are of one volume, and at least one. `witnesses` are by column. */
export function assemble<Copy extends Placed>(
  members: Copy[],
  witnesses: (MirrorRecord | undefined)[] = [],
): Assembly<Copy> {
  const shape = shapeOf(members);
  const columns = Array.from({ length: shape.layout.stripes }, (_, column): Column<Copy> => {
    const voters = votersAmong(members, column);
    const twins = voters.filter((a) => voters.some((b) => a !== b && a.id === b.id));
    const witness = witnesses[column];
    const { current, diverged } = twins.length > 0 ? { current: [], diverged: twins } : elect(voters, witness);
    const otherRecords = voters.filter((each) => !current.includes(each)).map(({ record }) => record);
    return { current, diverged, otherRecords: witness ? [...otherRecords, witness] : otherRecords };
  });
  // A plain volume can have grown between the making of its table and the move that this was for.
  const lone = membersOf(shape.layout) === 1 ? columns[0]!.current[0] : undefined;
  return { shape: lone ? grownTo(shape, lone.imageBytes) : shape, members, columns };
}

/** Why the volume cannot be served, if it cannot. */
export function problemOf({ members, columns }: Assembly<Placed>, name: string): DiskProblem | undefined {
  const column = columns.findIndex(({ current }) => current.length === 0);
  if (column < 0) return undefined;
  const on = (copies: Placed[]): string => describeDisks(copies.map(({ disk }) => disk.name));
  const what = columns.length > 1 ? `stripe ${column + 1} of ${name}` : name;
  const { diverged } = columns[column]!;
  if (diverged.length > 0) {
    const remedy = 'choose the one to keep with "steadio scrub CLAIM --keep DISK"';
    return new DiskProblem('Diverged', `the copies of ${what} on ${on(diverged)} have been used apart; ${remedy}`);
  }
  const stale = members.filter(({ table }) => table.column === column);
  if (stale.length === 0) return new DiskProblem('ImageMissing', `no disk that answers has an image of ${what}`);
  const remedy = 'bring the other disk back, or give its writes up with "steadio scrub CLAIM --keep DISK"';
  return new DiskProblem('ImageMissing', `the copy of ${what} on ${on(stale)} is out of date; ${remedy}`);
}
