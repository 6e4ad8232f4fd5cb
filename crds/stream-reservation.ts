import { z } from 'zod';
import {
  API_VERSION,
  byteQuantity,
  conditionColumn,
  conditions,
  duration,
  metadata,
  objectName,
  unchanging,
  withRules,
} from './fields.ts';
import type { Resource, Rule } from './fields.ts';
import { grant } from './schedule.ts';
import { bytes } from './units.ts';

const rate = byteQuantity('1', '1Ti', '20Mi (per second)');

export const MAX_TRACE_STEPS = 16384;
/** 1Ti, so that every sum of a trace is exact. */
const MAX_STEP_BYTES = 2 ** 40;
const YEAR = '8760h';

const trace = z.object({
  interval: duration('10ms', '24h', '500ms').describe('The length of one step, 10ms to 24h.'),
  bytes: z
    .array(z.int().min(0).max(MAX_STEP_BYTES))
    .min(1)
    .max(MAX_TRACE_STEPS)
    .describe(`The bytes needed in each step, from the start on. ${MAX_TRACE_STEPS} steps at most.`),
});
export type Trace = z.infer<typeof trace>;

const time = z.iso
  .datetime({ offset: true, error: 'must be a time with its zone, written like 2030-01-31T02:00:00Z' })
  .max(40);

const requestRate = z.int().min(1).max(10_000_000).optional();

const demandFields = z.object({
  bandwidth: rate.optional().describe('The floor, in bytes per second, like 20Mi.'),
  iops: requestRate.describe(
    "The floor, in requests of the class's size per second, 1 to 10000000. An alternative to bandwidth.",
  ),
  trace: trace.optional().describe('A floor that varies. "steadio plan --packets" makes one from a video.'),
  limit: rate.optional().describe('A cap, in bytes per second. Absent: the volume may use whatever others leave.'),
  iopsLimit: requestRate.describe('A cap, in requests of any size per second, 1 to 10000000. Absent: none.'),
  concurrency: z
    .int()
    .min(1)
    .max(1024)
    .optional()
    .describe(
      'The requests that the program keeps in flight, 1 to 1024. Absent: 1, which limits the floor to one request per latency.',
    ),
});

const perSecond = z.number().min(0).max(1_000_000).optional();
const syncs = perSecond.describe(
  'The fsyncs a second that come with the floor. Absent: one for each write if the class has syncedWrites, or else none.',
);
const journalCommits = perSecond.describe(
  "How many of those also commit the file system's journal, as one does after a file has grown. Absent: all.",
);

const demandRules: Rule<z.infer<typeof demandFields>>[] = [
  {
    cel: '[has(self.bandwidth), has(self.iops), has(self.trace)].filter(given, given).size() <= 1',
    message: 'give bandwidth or iops, not both, and neither with a trace',
    holds: ({ bandwidth, iops, trace }) => [bandwidth, iops, trace].filter((each) => each !== undefined).length <= 1,
  },
  {
    cel: 'has(self.bandwidth) || has(self.iops) || has(self.trace) || has(self.limit) || has(self.iopsLimit)',
    message: 'give a bandwidth, iops or a limit, or else a trace',
    holds: ({ bandwidth, iops, trace, limit, iopsLimit }) =>
      (bandwidth ?? iops ?? trace ?? limit ?? iopsLimit) !== undefined,
  },
  {
    cel: '!has(self.iops) || !has(self.iopsLimit) || self.iopsLimit >= self.iops',
    message: 'iopsLimit must not be below iops',
    holds: ({ iops = 0, iopsLimit = Infinity }) => iopsLimit >= iops,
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
];
const readDemand = withRules(demandFields, demandRules);
const writeDemand = withRules(demandFields.extend({ syncs, journalCommits }), demandRules);
export type Demand = z.infer<typeof writeDemand>;

const spec = withRules(
  z.object({
    className: objectName.describe('The QoSClass whose terms apply.'),
    claimName: objectName.describe('A PersistentVolumeClaim in this namespace. Cannot be changed.'),
    read: readDemand.optional().describe('What the volume needs for reading. Absent: best effort.'),
    write: writeDemand.optional().describe('What the volume needs for writing. Absent: best effort.'),
    startTime: time.optional().describe('When the floor is wanted from, within a year. Absent: once it is admitted.'),
    duration: duration('1s', YEAR, '2h')
      .optional()
      .describe('How long it lasts before it expires. Absent: as long as its trace, or else for good.'),
    repeatEvery: duration('1s', YEAR, '24h')
      .optional()
      .describe('From one start of its window to the next. It needs a duration or a trace. Absent: it comes once.'),
    maxStartDelay: duration('0s', '168h', '10m')
      .optional()
      .describe('How much later it may start, if it fits only then. Absent: no later.'),
    startPolicy: z
      .enum(['Earliest', 'LeastPeak'])
      .optional()
      .describe(
        "Within that delay: the earliest start that fits (default), or the one that keeps the disk's peak lowest.",
      ),
  }),
  [unchanging('claimName', 'create another reservation')],
);

const status = z.object({
  conditions: conditions
    .optional()
    .describe(
      'Admitted: the disk has room for the spec as it stands. Enforced: the agent applies a grant. ' +
        'Ready: both, and the disk keeps to its profile. ClassCurrent: the class still has the terms of the grant. ' +
        'Met: in the last minute, the program got its floor, or all that it asked for, and on time. ' +
        'RequestsAsDeclared: the requests are as large as the class says.',
    ),
  disk: objectName.optional().describe('The Disk that holds the grant.'),
  nodeName: objectName.optional().describe('The node of that Disk.'),
  period: z.string().max(20).optional().describe("The period in force. It may be shorter than the class's."),
  requestSize: z.string().max(26).optional().describe('The request size that the grant counts on.'),
  latencyTarget: z.string().max(20).optional().describe('The latency target in force, in an Interactive class.'),
  startTime: z
    .string()
    .max(40)
    .optional()
    .describe('When the floor begins, for a trace or a window. If that repeats, the present or next one.'),
  endTime: z.string().max(40).optional().describe('When it expires, or that window closes.'),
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
  selectableFields: ['.spec.claimName'],
  columns: [
    { name: 'Class', jsonPath: '.spec.className' },
    { name: 'Claim', jsonPath: '.spec.claimName' },
    { name: 'Read', jsonPath: '.spec.read.bandwidth' },
    { name: 'Write', jsonPath: '.spec.write.bandwidth' },
    { name: 'ReadIOPS', jsonPath: '.spec.read.iops', type: 'integer' },
    { name: 'WriteIOPS', jsonPath: '.spec.write.iops', type: 'integer' },
    { name: 'Disk', jsonPath: '.status.disk' },
    conditionColumn('Admitted', 'Admitted'),
    conditionColumn('Ready', 'Ready'),
    conditionColumn('Met', 'Met'),
    conditionColumn('Reason', 'Ready', 'reason'),
    { name: 'Syncs', jsonPath: '.spec.write.syncs', type: 'number', priority: 1 },
    { name: 'Latency', jsonPath: '.status.latencyTarget', priority: 1 },
    { name: 'Period', jsonPath: '.status.period', priority: 1 },
    { name: 'Start', jsonPath: '.status.startTime', priority: 1 },
    { name: 'End', jsonPath: '.status.endTime', priority: 1 },
    { name: 'Node', jsonPath: '.status.nodeName', priority: 1 },
    { ...conditionColumn('Message', 'Ready', 'message'), priority: 1 },
  ],
};
