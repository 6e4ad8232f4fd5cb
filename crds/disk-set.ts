import { z } from 'zod';
import { directory, diskSettings } from './disk.ts';
import { API_VERSION, GROUP, byteQuantity, count, metadata, withRules } from './fields.ts';
import type { Resource } from './fields.ts';
import { labelSelector } from './selector.ts';

/** On each Disk that a DiskSet made, with `labelValueOf` the set's name. */
export const DISK_SET_LABEL = `${GROUP}/disk-set`;

const deviceSelector = withRules(
  z.object({
    paths: z
      .array(
        z
          .string()
          .max(255)
          .regex(/^\/dev\/./, 'must begin with /dev/'),
      )
      .min(1)
      .max(64)
      .optional()
      .describe(
        'The device has one of these names, under /dev or /dev/disk; * stands for any text. A loop, LVM, RAID or other virtual device must be named with no *.',
      ),
    model: z
      .string()
      .min(1)
      .max(128)
      .optional()
      .describe('Its model, as steadio discover shows it; * stands for any text.'),
    minSize: byteQuantity('1Mi', '1Pi', '500Gi').optional().describe('It has at least this size.'),
    maxSize: byteQuantity('1Mi', '1Pi', '2Ti').optional().describe('It has at most this size.'),
    rotational: z.boolean().optional().describe('Whether the kernel takes it for a spinning disk. Absent: either.'),
    allowUnknownData: z
      .boolean()
      .optional()
      .describe(
        'True: a device with no signature is blank even if its first or last MiB is not all zeros, as on some encrypted cloud disks.',
      ),
  }),
  [
    {
      cel: 'has(self.paths) || has(self.model)',
      message: 'must have paths or a model, because the devices that it selects are formatted',
      holds: ({ paths, model }) => paths !== undefined || model !== undefined,
    },
  ],
);
export type DeviceSelector = z.infer<typeof deviceSelector>;

const template = z.object({
  labels: z
    .record(z.string(), z.string().max(63))
    .optional()
    .describe("For each Disk, as a class's diskSelector reads them."),
  ...diskSettings,
});

const spec = withRules(
  z.object({
    nodeSelector: labelSelector.optional().describe('The labels of the nodes. Absent: every node that has an agent.'),
    directories: z.array(directory).min(1).max(64).optional().describe('Each becomes a Disk on each node.'),
    devices: deviceSelector
      .optional()
      .describe(
        'Each whole device that matches all of this, and is blank and unused, is formatted with xfs and becomes a Disk.',
      ),
    template: template
      .optional()
      .describe('What each Disk gets, and is kept at. What is taken out of it stays on the Disks that have it.'),
  }),
  [
    {
      cel: 'has(self.directories) != has(self.devices)',
      message: 'must have either directories or devices',
      holds: ({ directories, devices }) => !directories !== !devices,
    },
  ],
);

const status = z.object({
  nodes: count.optional().describe('The nodes that match.'),
  disks: count.optional().describe('The Disks that it has made.'),
  readyDisks: count.optional().describe('Those of them that are Ready.'),
});

const schema = z
  .object({
    apiVersion: z.literal(API_VERSION),
    kind: z.literal('DiskSet'),
    metadata,
    spec: spec.describe('Which nodes, and what on each of them.'),
    status: status.optional().describe('What has come of it.'),
  })
  .describe('A DiskSet makes Disks on every node that matches, new ones too. They stay when it is changed or deleted.');
export type DiskSet = z.infer<typeof schema>;

export const diskSets: Resource<DiskSet> = {
  kind: 'DiskSet',
  plural: 'disksets',
  shortNames: [],
  namespaced: false,
  schema,
  columns: [
    { name: 'Nodes', jsonPath: '.status.nodes', type: 'integer' },
    { name: 'Disks', jsonPath: '.status.disks', type: 'integer' },
    { name: 'Ready', jsonPath: '.status.readyDisks', type: 'integer' },
  ],
};
