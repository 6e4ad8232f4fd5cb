/** Which Disks a claim of `steadio run` has its images on. In a cluster the DiskVolume says that. */
import { join } from 'node:path';
import { z } from 'zod';
import { arrayStatus, move, scrubOrder } from '../../crds/array-status.ts';
import type { Layout } from '../../crds/layout.ts';
import { assemble } from '../../node-agent/array/assembly.ts';
import type { Stored } from '../../node-agent/array/members.ts';
import { VersionedFile } from '../../node-agent/state/files.ts';
import { RecordFolder } from '../../node-agent/state/node-state.ts';

const placementRecord = z.object({
  name: z.string(),
  disks: z.array(z.string()),
  move: move.optional(),
  scrub: scrubOrder.optional(),
  /** The rest is for the commands that give orders. */
  answer: z.object({ order: z.string(), refusal: z.string().optional() }).optional(),
  status: arrayStatus.optional(),
});
export type PlacementRecord = z.infer<typeof placementRecord>;

const orderRecord = z.object({
  name: z.string(),
  id: z.string(),
  move: z.object({ from: z.string().optional(), to: z.string().optional() }).optional(),
  scrub: scrubOrder.optional(),
});
export type OrderRecord = z.infer<typeof orderRecord>;

export interface ArrayState {
  /** Only `steadio run` writes these. */
  placements: RecordFolder<PlacementRecord>;
  /** `steadio move` and `steadio scrub` write these. */
  orders: RecordFolder<OrderRecord>;
}

export function arrayState(stateDirectory: string): ArrayState {
  return {
    placements: new RecordFolder(join(stateDirectory, 'placements'), new VersionedFile(placementRecord, 1)),
    orders: new RecordFolder(join(stateDirectory, 'orders'), new VersionedFile(orderRecord, 1)),
  };
}

export type FoundImage = Stored & { disk: { name: string } };

export interface ArrayPlace {
  layout: Layout;
  diskNames: string[];
  /** One with a current copy of the first column, which has the file system's superblock. */
  lead: string;
}

/**
 * As it was remembered, if that fits the images. Otherwise a copy that is not found is taken to be on a Disk that is
 * away, and failing that gets a name that no Disk has, and so a spare.
 */
export function placeOfArray(images: FoundImage[], remembered: string[] | undefined, away: string[]): ArrayPlace {
  const { shape, columns } = assemble(images);
  const { layout } = shape;
  const byColumn = columns.map(({ current }, column) => {
    const own = images.filter(({ table }) => table.column === column);
    return [...new Set([...current, ...own].map(({ disk }) => disk.name))];
  });
  const lead = byColumn[0]![0] ?? images[0]!.disk.name;
  const fits = byColumn.every((found, column) =>
    remembered?.slice(column * layout.mirrors, (column + 1) * layout.mirrors).some((name) => found.includes(name)),
  );
  if (fits && remembered?.length === layout.stripes * layout.mirrors) return { layout, diskNames: remembered, lead };
  const unclaimed = [...away];
  const diskNames = byColumn.flatMap((found, column) =>
    Array.from({ length: layout.mirrors }, (_, copy) => found[copy] ?? unclaimed.shift() ?? `lost-${column}-${copy}`),
  );
  return { layout, diskNames, lead };
}
