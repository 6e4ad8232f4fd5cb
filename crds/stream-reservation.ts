import { z } from 'zod';
import {
  API_VERSION,
  byteQuantity,
  conditionColumn,
  conditions,
  metadata,
  objectName,
  unchanging,
  withRules,
} from './fields.ts';
import type { Resource } from './fields.ts';
import { grant } from './schedule.ts';
import { bytes } from './units.ts';

const rate = byteQuantity('1', '1Ti', '20Mi (per second)');

const demand = withRules(
  z.object({
    bandwidth: rate.optional().describe('The floor, in bytes per second, like 20Mi.'),
    iops: z
      .int()
      .min(1)
      .max(10_000_000)
      .optional()
      .describe("The floor, in requests of the class's size per second, 1 to 10000000. An alternative to bandwidth."),
    limit: rate.optional().describe('A cap, in bytes per second. Absent: the volume may use whatever others leave.'),
  }),
  [
    {
      cel: '!(has(self.bandwidth) && has(self.iops))',
      message: 'give bandwidth or iops, not both',
      holds: ({ bandwidth, iops }) => bandwidth === undefined || iops === undefined,
    },
    {
      cel: 'has(self.bandwidth) || has(self.iops) || has(self.limit)',
      message: 'give a bandwidth, iops or a limit',
      holds: ({ bandwidth, iops, limit }) => (bandwidth ?? iops ?? limit) !== undefined,
    },
    {
      cel:
        '!has(self.bandwidth) || !has(self.limit) || ' +
        '!isQuantity(string(self.limit)) || !isQuantity(string(self.bandwidth)) || ' +
        '!quantity(string(self.limit)).isLessThan(quantity(string(self.bandwidth)))',
      message: 'limit must not be below bandwidth',
      holds: ({ bandwidth, limit }) =>
        bandwidth === undefined || limit === undefined || !(bytes(limit) < bytes(bandwidth)),
    },
  ],
);
export type Demand = z.infer<typeof demand>;

const spec = withRules(
  z.object({
    className: objectName.describe('The QoSClass whose terms apply.'),
    claimName: objectName.describe('A PersistentVolumeClaim in this namespace. Cannot be changed.'),
    read: demand.optional().describe('What the volume needs for reading. Absent: best effort.'),
    write: demand.optional().describe('What the volume needs for writing, flushes included. Absent: best effort.'),
  }),
  [unchanging('claimName', 'create another reservation')],
);

const status = z.object({
  conditions: conditions
    .optional()
    .describe(
      'Admitted: the disk has room for the spec as it stands. Enforced: the agent applies a grant. ' +
        'Ready: both, and the disk keeps to its profile. ClassCurrent: the class still has the terms of the grant. ' +
        'RequestsAsDeclared: the requests are as large as the class says.',
    ),
  disk: objectName.optional().describe('The Disk that holds the grant.'),
  nodeName: objectName.optional().describe('The node of that Disk.'),
  grant: grant.optional().describe('The grant in force. After a change that did not fit, it is the earlier one.'),
});
export type StreamReservationStatus = z.infer<typeof status>;

const schema = z
  .object({
    apiVersion: z.literal(API_VERSION),
    kind: z.literal('StreamReservation'),
    metadata,
    spec: spec.describe('The claim, and the bandwidth that it needs. The class and the rates can be changed live.'),
    status: status.optional().describe('The verdict, and the grant.'),
  })
  .describe("A StreamReservation gives one claim's volume a floor of disk bandwidth, or says how much would fit.");
export type StreamReservation = z.infer<typeof schema>;

export const streamReservations: Resource<StreamReservation> = {
  kind: 'StreamReservation',
  plural: 'streamreservations',
  shortNames: ['sres'],
  namespaced: true,
  schema,
  columns: [
    { name: 'Class', jsonPath: '.spec.className' },
    { name: 'Claim', jsonPath: '.spec.claimName' },
    { name: 'Read', jsonPath: '.spec.read.bandwidth' },
    { name: 'Write', jsonPath: '.spec.write.bandwidth' },
    { name: 'Disk', jsonPath: '.status.disk' },
    conditionColumn('Ready', 'Ready'),
    conditionColumn('Reason', 'Ready', 'reason'),
    { name: 'Node', jsonPath: '.status.nodeName', priority: 1 },
    { ...conditionColumn('Message', 'Ready', 'message'), priority: 1 },
  ],
};
