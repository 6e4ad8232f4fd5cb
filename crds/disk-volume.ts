import { z } from 'zod';
import { arrayStatus, move, scrubOrder } from './array-status.ts';
import {
  API_VERSION,
  GROUP,
  conditionColumn,
  conditions,
  count,
  metadata,
  objectName,
  unchanging,
  volumeFormat,
  withRules,
} from './fields.ts';
import type { Resource, VolumeFormat } from './fields.ts';
import { MAX_MEMBERS, layout, membersOf } from './layout.ts';
import { MiB, TiB } from './units.ts';

export const MIN_VOLUME_BYTES = 16 * MiB;
/** mkfs.xfs refuses anything smaller. */
export const MIN_XFS_BYTES = 300 * MiB;
const MIN_BYTES_OF: Partial<Record<VolumeFormat, number>> = { xfs: MIN_XFS_BYTES, streams: 64 * MiB };
export const MAX_VOLUME_BYTES = 64 * TiB;

/** The agent removes this finalizer once the image is gone. */
export const IMAGE_FINALIZER = `${GROUP}/image`;
/** Set to "true" by the CSI controller's DeleteVolume. Without it, deleting a DiskVolume leaves its image alone. */
export const ERASE_ANNOTATION = `${GROUP}/erase`;

/**
 * "creating": CreateVolume has never answered with it, so it is empty. "offered": it has, but no PV has been seen.
 * Absent: it has, or had, a PV.
 */
export const STAGE_ANNOTATION = `${GROUP}/provisioning`;
export type Stage = 'creating' | 'offered';

/** Asks the operator for a move: the name of the target, or FROM>TO. It takes the annotation away, with an answer. */
export const MOVE_ANNOTATION = `${GROUP}/move`;

export function stageOf({ metadata }: DiskVolume): Stage | undefined {
  return metadata.annotations?.[STAGE_ANNOTATION] as Stage | undefined;
}

/** The size of the image for a claim: whole MiB, and enough for a file system with a journal. */
export function imageBytes(requestedBytes: number): number {
  return Math.max(MIN_VOLUME_BYTES, Math.ceil(requestedBytes / MiB) * MiB);
}

/** The size of the image that a new claim gets. */
export function newImageBytes(requestedBytes: number, format: VolumeFormat): number {
  return Math.max(MIN_BYTES_OF[format] ?? 0, imageBytes(requestedBytes));
}

const spec = withRules(
  z.object({
    nodeName: objectName.describe('The node that holds the volume.'),
    disks: z
      .array(objectName)
      .min(1)
      .max(MAX_MEMBERS)
      .describe(
        'The Disks that hold the volume. The copies of one stripe follow each other. Only a move changes them.',
      ),
    layout: layout.optional().describe('Its stripes and mirrors. Absent: it is one image.'),
    move: move.optional().describe('Set by the operator while it has admitted a move that is not finished.'),
    scrub: scrubOrder.optional().describe('Set by "steadio scrub". The operator removes it when it is done.'),
    sizeBytes: z
      .int()
      .min(MIN_VOLUME_BYTES)
      .max(MAX_VOLUME_BYTES)
      .describe('The size that the image should have, 16Mi to 64Ti. It grows, and never shrinks.'),
    format: volumeFormat.optional().describe('Its file system, block or streams. Absent: an earlier release made it.'),
    source: objectName.optional().describe('The DiskVolume on the same Disks that this one began as a copy of.'),
    snapshot: z
      .object({
        namespace: objectName.optional().describe('The namespace of the VolumeSnapshot.'),
        name: objectName.optional().describe('The name of the VolumeSnapshot.'),
      })
      .optional()
      .describe('Present for a snapshot, which is never mounted or changed.'),
    claim: z
      .object({
        namespace: objectName.describe('The namespace of the claim.'),
        name: objectName.describe('The name of the claim.'),
      })
      .optional()
      .describe('The PersistentVolumeClaim that uses the volume. It labels the metrics.'),
  }),
  [
    unchanging('nodeName', 'it describes the image'),
    {
      cel:
        'self.disks == oldSelf.disks || has(oldSelf.move) && ' +
        'self.disks == oldSelf.disks.map(disk, disk == oldSelf.move.from ? oldSelf.move.to : disk)',
      message: 'disks cannot be changed: it describes the image; "steadio move" moves a volume',
    },
    {
      cel: 'size(self.disks) == (has(self.layout) ? self.layout.stripes * self.layout.mirrors : 1)',
      message: 'disks must name one Disk for each copy of each stripe',
      holds: ({ disks, layout }) => disks.length === membersOf(layout),
    },
    ...['layout', 'source', 'snapshot'].map((field) => unchanging(field, 'it describes the image', { optional: true })),
  ],
);

const status = z.object({
  conditions: conditions
    .optional()
    .describe(
      'Ready: the image exists, with all of its space. ' +
        'Grown: it has the size of the spec, and so has its file system if mounted. Healthy: it is served, and has had no errors. ' +
        'Met: in the last minute, its program got its floor, or all that it asked for, and on time. ' +
        'RequestsAsDeclared: the requests are as large as the class of its reservation says. ' +
        'Redundant: every copy of a mirror has every write. Moved: how the last move went; the operator writes this one.',
    ),
  sizeBytes: count.optional().describe('The size that the image has.'),
  size: z.string().max(32).optional().describe('sizeBytes, for people.'),
  ...arrayStatus.shape,
});

const schema = z
  .object({
    apiVersion: z.literal(API_VERSION),
    kind: z.literal('DiskVolume'),
    metadata,
    spec: spec.describe('Where the volume is, and its size.'),
    status: status.optional().describe('What the agent reports.'),
  })
  .describe(
    'A DiskVolume records one volume or snapshot. The CSI controller makes and deletes it; a volume has the name of its PV.',
  );
export type DiskVolume = z.infer<typeof schema>;

/** Whether the agent has found that it cannot make the image. */
export function isHopeless({ status }: DiskVolume): boolean {
  const reason = status?.conditions?.find(({ type }) => type === 'Ready')?.reason;
  return reason === 'OutOfSpace' || reason === 'NoReflinks' || reason === 'SourceMissing';
}

/** Those whose schedules carry its reservations: its own, and the target of a move. */
export function servingDisksOf({ spec: { disks, move } }: DiskVolume): string[] {
  return move && !disks.includes(move.to) ? [...disks, move.to] : disks;
}

/** With those that have yet to erase an image of it. */
export function disksOf(volume: DiskVolume): string[] {
  return [...new Set([...servingDisksOf(volume), ...(volume.status?.members ?? []).map(({ disk }) => disk)])];
}

export function sizeOf({ spec, status }: DiskVolume): number {
  return status?.sizeBytes ?? spec.sizeBytes;
}

export const diskVolumes: Resource<DiskVolume> = {
  kind: 'DiskVolume',
  plural: 'diskvolumes',
  shortNames: ['dvol'],
  namespaced: false,
  schema,
  selectableFields: ['.spec.nodeName'],
  columns: [
    { name: 'Namespace', jsonPath: '.spec.claim.namespace' },
    { name: 'Claim', jsonPath: '.spec.claim.name' },
    { name: 'Snapshot', jsonPath: '.spec.snapshot.name' },
    { name: 'Disk', jsonPath: '.spec.disks[0]' },
    { name: 'All Disks', jsonPath: '.spec.disks', priority: 1 },
    { name: 'Size', jsonPath: '.status.size' },
    conditionColumn('Ready', 'Ready'),
    conditionColumn('Healthy', 'Healthy'),
    conditionColumn('Redundant', 'Redundant'),
    { name: 'Progress', jsonPath: '.status.progress.summary' },
    { name: 'Disks', jsonPath: '.spec.disks', priority: 1 },
    { name: 'Source', jsonPath: '.spec.source', priority: 1 },
    { name: 'Node', jsonPath: '.spec.nodeName', priority: 1 },
  ],
};
