import { z } from 'zod';
import {
  API_VERSION,
  byteQuantity,
  conditionColumn,
  conditions,
  count,
  metadata,
  objectName,
  percentage,
  unchanging,
  volumeFormat,
  withRules,
} from './fields.ts';
import type { Resource } from './fields.ts';
import { lastingRates } from './lasting.ts';
import { layout } from './layout.ts';
import { scheduling } from './mechanics.ts';
import { atLastingRates, profile } from './profile.ts';
import type { Profile } from './profile.ts';
import { schedule } from './schedule.ts';

export const MAX_VOLUMES_PER_DISK = 256;
export const NO_REFLINKS =
  'snapshots and clones need a Disk whose file system has reflinks, such as xfs or btrfs; copy the files instead';

export const directory = withRules(z.string().min(1).max(1024), [
  {
    cel: "self.startsWith('/') && self != '/' && !(self + '/').contains('/../')",
    message: 'must be an absolute path below /, without "..", like /mnt/data',
    holds: (path) => path.startsWith('/') && path !== '/' && !`${path}/`.includes('/../'),
  },
]);

export const exportKind = z.enum(['Fuse', 'Ublk']);

const device = z.object({
  uuid: z
    .string()
    .max(36)
    .regex(/^[0-9a-f]{8}(-[0-9a-f]{4}){3}-[0-9a-f]{12}$/, 'must be a UUID, in lower case')
    .describe('The UUID of the file system.'),
  path: z
    .string()
    .max(255)
    .describe('Where to look for it first. After that, every unused device that is not virtual is tried.'),
});

/** What does not depend on where the disk is, and so can be in a DiskSet's template too. */
export const diskSettings = {
  bestEffortShare: percentage(0, 99, '10%')
    .default('10%')
    .describe('The share of each period that is never reserved, 0% to 99%. Default: "10%".'),
  bufferMemory: byteQuantity('1Mi', '1Pi', '2Gi')
    .optional()
    .describe("What the streams' buffers may take, two periods' data each. Absent: status.bufferMemoryBytes."),
  profile: profile.optional().describe('Pins the timing of the disk. Absent: the agent measures it.'),
  lasting: lastingRates
    .optional()
    .describe("A cloud disk's baseline, beyond which nothing is promised. Absent: the agent finds it by a long trial."),
  export: exportKind
    .optional()
    .describe(
      'How its volumes become block devices, from their next mount. Ublk takes less processor time, and falls back to Fuse on a node that cannot use it. Absent: Fuse.',
    ),
  scheduling: scheduling.optional().describe('For a disk that seeks; any other ignores it.'),
};

const spec = withRules(
  z.object({
    nodeName: objectName.describe('The node that has the disk. Cannot be changed.'),
    directory: directory.describe(
      'An existing directory on the node, on a file system that nothing else uses. ' +
        'It holds the volume images. Cannot be changed.',
    ),
    device: device
      .optional()
      .describe(
        "An xfs that a cluster's agent mounts at the directory, which must be in the chart's mountDirectory. A DiskSet sets it. Absent: you mount the disk.",
      ),
    cordoned: z.boolean().optional().describe('True: it takes no new volume and no new grant. What it has stays.'),
    drain: z
      .boolean()
      .optional()
      .describe("True: it is cordoned, and its volumes move to the node's other Disks while they run."),
    ...diskSettings,
  }),
  [
    unchanging('nodeName', 'the volumes would be left behind; create another Disk'),
    unchanging('directory', 'the volumes would be left behind; create another Disk'),
  ],
);

export const imageOrigin = z.object({
  claim: z.string().max(317).optional().describe('The claim that last had it, as NAMESPACE/NAME.'),
  snapshot: z.string().max(317).optional().describe('The VolumeSnapshot that it was, as NAMESPACE/NAME.'),
  format: volumeFormat.optional().describe('Its file system, block or streams.'),
});
export type ImageOrigin = z.infer<typeof imageOrigin>;

const orphan = imageOrigin.extend({
  image: z.string().max(255).describe('Its name, without ".img".'),
  sizeBytes: count.describe('Its size.'),
  array: z
    .object({
      id: z.string().max(36).describe('The same for all images of the volume.'),
      layout: layout.describe("The volume's stripes and mirrors."),
      stripe: count.describe('The one that this image has, from 0.'),
      sizeBytes: count.describe('The size of the whole volume.'),
    })
    .optional()
    .describe('Present if it is one of several images of a volume.'),
});
export type Orphan = z.infer<typeof orphan>;

const status = z.object({
  conditions: conditions
    .optional()
    .describe(
      'Ready: the agent serves the disk; the operator sets it to AgentAway when that falls silent. Dedicated: nothing else uses it. AsProfiled: it is as fast as its profile. Kept: its volumes would outlive the agent. Exported: spec.export is in use; absent if that has never been set. Drained: with spec.drain, no volume is left on it; the operator writes this one.',
    ),
  id: z.string().max(64).optional().describe('Marks the directory, so that the agent notices when it is unmounted.'),
  profile: profile.optional().describe('The timing that the agent measured.'),
  slowdownPercent: z
    .int()
    .min(100)
    .max(100000)
    .optional()
    .describe('Service times now, as a percentage of the profile. Admission uses it. Absent: as profiled.'),
  capacityBytes: count.optional().describe('The space for volumes: what they take now, and what is free.'),
  freeBytes: count.optional().describe('The space left for new volumes.'),
  free: z.string().max(32).optional().describe('freeBytes, for people.'),
  reflinks: z.boolean().optional().describe('Whether its file system has reflinks, which snapshots and clones need.'),
  bufferMemoryBytes: count.optional().describe("A quarter of the node's memory, divided among its Disks."),
  orphanedImages: z
    .array(z.string().max(255))
    .max(64)
    .optional()
    .describe('Images in the directory that no DiskVolume names, 64 at most. Steadio never deletes them.'),
  orphans: z
    .array(orphan)
    .max(MAX_VOLUMES_PER_DISK)
    .optional()
    .describe('Those images with what each remembers, 256 at most. "steadio adopt" binds one to a claim.'),
  settledErasures: z
    .array(z.string().max(63))
    .max(4 * MAX_VOLUMES_PER_DISK)
    .optional()
    .describe(
      'The UIDs of the erase.steadio.dev/UID annotations that the agent has dealt with, until the operator removes them.',
    ),
  schedule: schedule.optional().describe('Every grant on the disk. Written by the operator.'),
  reserved: z.string().max(16).optional().describe("The share of the disk's time that the schedule holds."),
  unreserved: z
    .string()
    .max(16)
    .optional()
    .describe('The most of its time that could still be reserved: less bestEffortShare and the blocking time.'),
  deltaL: z
    .string()
    .max(16)
    .optional()
    .describe('ΔL: how long every stream could be held up, were each budget run in one piece. "none" if not at all.'),
  appliedGeneration: count.optional().describe('The schedule generation that the agent enforces.'),
});
export type DiskStatus = z.infer<typeof status>;

const schema = z
  .object({
    apiVersion: z.literal(API_VERSION),
    kind: z.literal('Disk'),
    metadata,
    spec: spec.describe('Where the disk is, and how much of it may be reserved.'),
    status: status.optional().describe('What the agent measured and what the operator granted.'),
  })
  .describe('A Disk is one local device of a node, on which Steadio keeps volumes and schedules their IO.');
export type Disk = z.infer<typeof schema>;

export function isCordoned({ spec }: Disk): boolean {
  return Boolean(spec.cordoned || spec.drain);
}

export function profileOf(disk: Disk): Profile | undefined {
  const measured = disk.spec.profile ?? disk.status?.profile;
  return measured && atLastingRates(measured, disk.spec.lasting);
}

export const disks: Resource<Disk> = {
  kind: 'Disk',
  plural: 'disks',
  shortNames: [],
  namespaced: false,
  schema,
  selectableFields: ['.spec.nodeName'],
  columns: [
    { name: 'Node', jsonPath: '.spec.nodeName' },
    conditionColumn('Ready', 'Ready'),
    conditionColumn('Reason', 'Ready', 'reason'),
    { name: 'Reserved', jsonPath: '.status.reserved' },
    { name: 'Left', jsonPath: '.status.unreserved' },
    { name: 'Free', jsonPath: '.status.free' },
    { name: 'Cordoned', jsonPath: '.spec.cordoned', priority: 1 },
    { ...conditionColumn('Drained', 'Drained'), priority: 1 },
    { name: 'Reflinks', jsonPath: '.status.reflinks', priority: 1 },
    { name: 'DeltaL', jsonPath: '.status.deltaL', priority: 1 },
    { name: 'Directory', jsonPath: '.spec.directory', priority: 1 },
    { ...conditionColumn('Dedicated', 'Dedicated'), priority: 1 },
    { ...conditionColumn('AsProfiled', 'AsProfiled'), priority: 1 },
  ],
};
