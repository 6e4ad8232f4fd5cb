import { z } from 'zod';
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
import { MiB, TiB } from './units.ts';

export const MIN_VOLUME_BYTES = 16 * MiB;
/** mkfs.xfs refuses anything smaller. */
export const MIN_XFS_BYTES = 300 * MiB;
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

export function stageOf({ metadata }: DiskVolume): Stage | undefined {
  return metadata.annotations?.[STAGE_ANNOTATION] as Stage | undefined;
}

/** The size of the image for a claim: whole MiB, and enough for a file system with a journal. */
export function imageBytes(requestedBytes: number): number {
  return Math.max(MIN_VOLUME_BYTES, Math.ceil(requestedBytes / MiB) * MiB);
}

/** The size of the image that a new claim gets. */
export function newImageBytes(requestedBytes: number, format: VolumeFormat): number {
  return Math.max(format === 'xfs' ? MIN_XFS_BYTES : 0, imageBytes(requestedBytes));
}

const spec = withRules(
  z.object({
    nodeName: objectName.describe('The node that holds the volume.'),
    disks: z.array(objectName).min(1).max(1).describe('The Disks that hold the volume; one in this release.'),
    sizeBytes: z
      .int()
      .min(MIN_VOLUME_BYTES)
      .max(MAX_VOLUME_BYTES)
      .describe('The size that the image should have, 16Mi to 64Ti. It grows, and never shrinks.'),
    format: volumeFormat.optional().describe('Its file system, or block. Absent: an earlier release made it.'),
    source: objectName.optional().describe('The DiskVolume on the same Disk that this one began as a copy of.'),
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
    ...['nodeName', 'disks'].map((field) => unchanging(field, 'it describes the image')),
    ...['source', 'snapshot'].map((field) => unchanging(field, 'it describes the image', { optional: true })),
  ],
);

const status = z.object({
  conditions: conditions
    .optional()
    .describe(
      'Ready: the image exists, with all of its space. ' +
        'Grown: it has the size of the spec, and so has its file system if mounted. Healthy: it is served, and has had no errors. ' +
        'Met: in the last minute, its program got its floor, or all that it asked for, and on time. ' +
        'RequestsAsDeclared: the requests are as large as the class of its reservation says.',
    ),
  sizeBytes: count.optional().describe('The size that the image has.'),
  size: z.string().max(32).optional().describe('sizeBytes, for people.'),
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
    { name: 'Size', jsonPath: '.status.size' },
    conditionColumn('Ready', 'Ready'),
    conditionColumn('Healthy', 'Healthy'),
    { name: 'Source', jsonPath: '.spec.source', priority: 1 },
    { name: 'Node', jsonPath: '.spec.nodeName', priority: 1 },
  ],
};
