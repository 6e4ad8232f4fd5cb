/** How a volume lies on several Disks. It is cut into `stripes` columns, and each column has `mirrors` copies. */
import { z } from 'zod';
import { KiB, MiB, exactBytes } from './units.ts';

export const MAX_STRIPES = 16;
/** A column's log has room for one more copy, which a move needs. */
export const MAX_MIRRORS = 3;
export const MAX_MEMBERS = MAX_STRIPES * MAX_MIRRORS;
export const STRIPE_BYTES = { least: 16 * KiB, usual: MiB, most: 64 * MiB, step: 4 * KiB };

export const layout = z.object({
  stripes: z.int().min(1).max(MAX_STRIPES).describe('The columns among which its bytes are dealt out.'),
  stripeBytes: z
    .int()
    .min(STRIPE_BYTES.least)
    .max(STRIPE_BYTES.most)
    .multipleOf(STRIPE_BYTES.step)
    .describe('What one column gets before it is the turn of the next.'),
  mirrors: z.int().min(1).max(MAX_MIRRORS).describe('The copies of each column.'),
});
export type Layout = z.infer<typeof layout>;

export const PLAIN: Layout = { stripes: 1, stripeBytes: STRIPE_BYTES.usual, mirrors: 1 };

export function membersOf({ stripes, mirrors }: Layout = PLAIN): number {
  return stripes * mirrors;
}

/** In a list of a volume's Disks, the copies of one column follow each other. */
export function columnAt(index: number, { mirrors }: Layout = PLAIN): number {
  return Math.floor(index / mirrors);
}

/** Whether each column has one of its Disks among those that `isThere`. */
export function isWhole<T>(members: T[], isThere: (member: T) => boolean, given: Layout = PLAIN): boolean {
  return (
    new Set(members.flatMap((each, index) => (isThere(each) ? [columnAt(index, given)] : []))).size === given.stripes
  );
}

/** The size of each of a volume's images. */
export function columnBytes(sizeBytes: number, { stripes, stripeBytes }: Layout = PLAIN): number {
  if (stripes === 1) return sizeBytes;
  return Math.ceil((Math.ceil(sizeBytes / stripes / stripeBytes) * stripeBytes) / MiB) * MiB;
}

export function isSameLayout(a: Layout = PLAIN, b: Layout = PLAIN): boolean {
  return describeLayout(a) === describeLayout(b);
}

export function describeLayout({ stripes, stripeBytes, mirrors }: Layout = PLAIN): string {
  const parts = [
    stripes > 1 && `${stripes} stripes of ${exactBytes(stripeBytes)}`,
    mirrors > 1 && `${mirrors} mirrors`,
  ];
  return parts.filter(Boolean).join(' and ') || 'one disk';
}

/** Such as "disk a", or "disks a, b and c". */
export function describeDisks(names: string[]): string {
  return names.length === 1 ? `disk ${names[0]}` : `disks ${names.slice(0, -1).join(', ')} and ${names.at(-1)}`;
}
