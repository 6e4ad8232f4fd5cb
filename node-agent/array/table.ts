/** The extent table, which lies beside each image of an array. docs/arrays.md describes it. */
import { z } from 'zod';
import { PLAIN, columnBytes, layout } from '../../crds/layout.ts';
import type { Layout } from '../../crds/layout.ts';
import type { Extent } from '../engine/array-types.ts';
import { VersionedFile } from '../state/files.ts';

const extent = z.object({
  bytes: z.int().positive(),
  stripeBytes: z.int().positive(),
  starts: z.array(z.object({ column: z.int().nonnegative(), offset: z.int().nonnegative() })).min(1),
});

const table = z
  .object({
    /** The same beside all images of one volume, and so tells them from those of another of its name. */
    id: z.uuid(),
    /** In milliseconds. Each attempt to make the volume has an id of its own, and the latest counts. */
    madeAt: z.int(),
    layout,
    sectorBytes: z.literal([512, 4096]),
    extents: z.array(extent).min(1),
    /** These two say which image this is. */
    column: z.int().nonnegative(),
    copy: z.int().positive(),
  })
  .refine(
    ({ layout: { stripes }, column, extents }) =>
      column < stripes && extents.every(({ starts }) => starts.every((start) => start.column < stripes)),
    'it names a column that its layout does not have',
  );
export type Table = z.infer<typeof table>;

/** What all tables of a volume have in common. */
export type Shape = Omit<Table, 'column' | 'copy'>;

export const tableFile = new VersionedFile(table, 1);

export function extentsFor(bytes: number, { stripes, stripeBytes }: Layout = PLAIN): Extent[] {
  return [{ bytes, stripeBytes, starts: Array.from({ length: stripes }, (_, column) => ({ column, offset: 0 })) }];
}

export function sizeOfShape({ extents }: Pick<Shape, 'extents'>): number {
  return extents.reduce((sum, { bytes }) => sum + bytes, 0);
}

/** What each image must hold. */
export function imageBytesOf({ extents }: Pick<Shape, 'extents'>): number {
  const ends = extents.map(({ bytes, stripeBytes, starts }) => {
    const length = columnBytes(bytes, { stripes: starts.length, stripeBytes, mirrors: 1 });
    return Math.max(...starts.map(({ offset }) => offset)) + length;
  });
  return Math.max(...ends);
}

/** The last extent gets what is added, so no byte moves. */
export function grownTo<Grown extends Shape>(shape: Grown, sizeBytes: number): Grown {
  const last = shape.extents.at(-1)!;
  const bytes = last.bytes + Math.max(0, sizeBytes - sizeOfShape(shape));
  return { ...shape, extents: shape.extents.with(-1, { ...last, bytes }) };
}

export interface Run {
  column: number;
  columnOffset: number;
  offset: number;
  length: number;
}

/** The whole volume in its order, as in native/system/extent_table.h. */
export function* runsOf({ extents }: Pick<Shape, 'extents'>): Generator<Run> {
  let extentStart = 0;
  for (const { bytes, stripeBytes, starts } of extents) {
    const unit = starts.length > 1 ? stripeBytes : bytes;
    for (let stripe = 0; stripe * unit < bytes; stripe++) {
      const { column, offset } = starts[stripe % starts.length]!;
      const columnOffset = offset + Math.floor(stripe / starts.length) * unit;
      yield {
        column,
        columnOffset,
        offset: extentStart + stripe * unit,
        length: Math.min(unit, bytes - stripe * unit),
      };
    }
    extentStart += bytes;
  }
}
