import { z } from 'zod';
import {
  API_VERSION,
  GROUP,
  conditionColumn,
  conditions,
  metadata,
  objectName,
  unchanging,
  withRules,
} from './fields.ts';
import type { Resource } from './fields.ts';
import { MiB, TiB } from './units.ts';

export const MIN_VOLUME_BYTES = 16 * MiB;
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

const spec = withRules(
  z.object({
    nodeName: objectName.describe('The node that holds the volume.'),
    disks: z.array(objectName).min(1).max(1).describe('The Disks that hold the volume; one in this release.'),
    sizeBytes: z.int().min(MIN_VOLUME_BYTES).max(MAX_VOLUME_BYTES).describe('The size of the image, 16Mi to 64Ti.'),
    claim: z
      .object({
        namespace: objectName.describe('The namespace of the claim.'),
        name: objectName.describe('The name of the claim.'),
      })
      .optional()
      .describe('The PersistentVolumeClaim that uses the volume. It labels the metrics.'),
  }),
  ['nodeName', 'disks', 'sizeBytes'].map((field) => unchanging(field, 'it describes the image')),
);

const status = z.object({
  conditions: conditions
    .optional()
    .describe(
      'Ready: the image exists, with all of its space. ' +
        'RequestsAsDeclared: the requests are as large as the class of its reservation says.',
    ),
});

const schema = z
  .object({
    apiVersion: z.literal(API_VERSION),
    kind: z.literal('DiskVolume'),
    metadata,
    spec: spec.describe('Where the volume is, and its size.'),
    status: status.optional().describe('What the agent reports.'),
  })
  .describe('A DiskVolume records one volume. The CSI controller makes and deletes it, under the name of its PV.');
export type DiskVolume = z.infer<typeof schema>;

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
    { name: 'Disk', jsonPath: '.spec.disks[0]' },
    { name: 'Bytes', jsonPath: '.spec.sizeBytes', type: 'integer' },
    conditionColumn('Ready', 'Ready'),
    { name: 'Node', jsonPath: '.spec.nodeName', priority: 1 },
  ],
};
