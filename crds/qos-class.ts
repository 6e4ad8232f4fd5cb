import { z } from 'zod';
import { API_VERSION, byteQuantity, duration, metadata, objectName, percentage, withRules } from './fields.ts';
import type { Resource } from './fields.ts';

import { labelSelector } from './selector.ts';

/** Until a disk is known: admission then chooses the period, and for a bandwidth the request size, from its profile. */
export const DEFAULT_PERIOD = '500ms';
/** An Interactive class's period only rounds its rates. */
export const DEFAULT_INTERACTIVE_PERIOD = '1s';
/** Admission lengthens it for a disk that is too slow. */
export const DEFAULT_LATENCY_TARGET = '50ms';
export const DEFAULT_BURST = 1;
export const DEFAULT_REQUEST_SIZE = '64Ki';
export const DEFAULT_WEIGHT = 100;

/** The terms of a class. A grant keeps its own copy, so that editing the class changes no grant. */
export const classTerms = z.object({
  type: z
    .enum(['Guaranteed', 'Statistical', 'Interactive', 'BestEffort'])
    .describe(
      "Guaranteed: every request is served within the period, admitted against the disk's worst case. " +
        'Statistical: the share given by quality is, which admits far more. ' +
        'BestEffort: no floor, only a weight and limits. ' +
        'Interactive: each read, or write with its fdatasync, within latencyTarget, up to the reserved rate.',
    ),
  quality: percentage(1, 99.9999, '99%')
    .optional()
    .describe('Statistical only, and required there: the share of requests served within their period, like "99%".'),
  period: duration('10ms', '60s', '500ms')
    .optional()
    .describe(
      `The bandwidth is delivered in each period of this length, 10ms to 60s. Absent: chosen from the disk's profile. ` +
        'It is shortened until it divides, or is a multiple of, every other period on the disk. ' +
        `An Interactive class is exempt: its rates are only rounded up to whole requests in it (absent: ${DEFAULT_INTERACTIVE_PERIOD}).`,
    ),
  requestSize: byteQuantity('512', '64Mi', '256Ki')
    .optional()
    .describe(
      `The size of the requests that the program sends. Absent: chosen from the disk's profile; ${DEFAULT_REQUEST_SIZE} for iops. ` +
        'Budgets are disk time, so smaller requests get the same time and fewer bytes.',
    ),
  access: z
    .enum(['Random', 'Sequential'])
    .optional()
    .describe(
      'Sequential: each request begins where the last one ended, so a floor is divided among the stripes of a volume. ' +
        'Absent: Random, for which each stripe is charged all of it.',
    ),
  syncedWrites: z
    .boolean()
    .optional()
    .describe('True: every reserved write comes with an fsync, unless the reservation gives its own write.syncs.'),
  batched: z
    .boolean()
    .optional()
    .describe(
      "Guaranteed only: the program keeps a whole period's requests queued, and can wait two periods for each. " +
        'A spinning disk with a deep profile then serves them in one sweep, and admits more.',
    ),
  latencyTarget: duration('100us', '10s', '10ms')
    .optional()
    .describe(
      `Interactive only: the latency to keep within. Absent: ${DEFAULT_LATENCY_TARGET}, or more on a disk that is too slow for that.`,
    ),
  burst: z
    .int()
    .min(1)
    .max(1024)
    .optional()
    .describe(`Interactive only: requests allowed back to back, 1 to 1024. Absent: ${DEFAULT_BURST}.`),
  weight: z
    .int()
    .min(1)
    .max(10000)
    .optional()
    .describe(`The share of the disk time that reservations leave, 1 to 10000. Absent: ${DEFAULT_WEIGHT}.`),
});
export type ClassTerms = z.infer<typeof classTerms>;

/** Who may use a class, and where. It is applied at admission, and takes no grant back. */
const classPolicy = z.object({
  diskSelector: labelSelector.optional().describe('Only Disks with these labels take the class. Absent: all.'),
  placement: z
    .enum(['Spread', 'Pack'])
    .optional()
    .describe('Spread (default): a new volume goes to the least reserved Disk that fits. Pack: to the most reserved.'),
  namespaces: z
    .array(objectName)
    .min(1)
    .max(1024)
    .optional()
    .describe('Only reservations in these namespaces may use the class. Absent: all.'),
  namespaceQuota: z
    .object({
      bandwidth: byteQuantity('1', '1Pi', '200Mi (per second)')
        .optional()
        .describe('The sum of their floors, read and write. A trace counts at its peak.'),
      reservations: z.int().min(0).max(1_000_000).optional().describe('Their number.'),
    })
    .optional()
    .describe('The most that the reservations of one namespace may hold of this class, across the cluster.'),
  priority: z
    .int()
    .min(-1_000_000)
    .max(1_000_000)
    .optional()
    .describe('Waiting reservations are admitted highest first, then oldest first. Absent: 0.'),
});

const spec = withRules(classTerms.extend(classPolicy.shape), [
  {
    cel: "!has(self.batched) || !self.batched || self.type == 'Guaranteed'",
    message: 'only a Guaranteed class can be batched',
    holds: ({ type, batched }) => !batched || type === 'Guaranteed',
  },
  {
    cel: "(self.type == 'Statistical') == has(self.quality)",
    message: 'a Statistical class needs a quality, like "99%", and no other type takes one',
    holds: ({ type, quality }) => (type === 'Statistical') === (quality !== undefined),
  },
  {
    cel: "self.type == 'Interactive' || (!has(self.latencyTarget) && !has(self.burst))",
    message: 'only an Interactive class takes latencyTarget or burst',
    holds: ({ type, latencyTarget, burst }) =>
      type === 'Interactive' || (latencyTarget === undefined && burst === undefined),
  },
]);

const schema = z
  .object({
    apiVersion: z.literal(API_VERSION),
    kind: z.literal('QoSClass'),
    metadata,
    spec: spec.describe('The terms that reservations of this class are granted on.'),
  })
  .describe('A QoSClass says how firmly, and over what period, the bandwidth of a StreamReservation is promised.');
export type QoSClass = z.infer<typeof schema>;

export type ClassSpec = QoSClass['spec'];

export function termsOf(spec: ClassSpec): ClassTerms {
  return Object.fromEntries(Object.entries(spec).filter(([field]) => field in classTerms.shape)) as ClassTerms;
}

export const qosClasses: Resource<QoSClass> = {
  kind: 'QoSClass',
  plural: 'qosclasses',
  shortNames: ['qos'],
  namespaced: false,
  schema,
  columns: [
    { name: 'Type', jsonPath: '.spec.type' },
    { name: 'Quality', jsonPath: '.spec.quality' },
    { name: 'Period', jsonPath: '.spec.period' },
    { name: 'Latency', jsonPath: '.spec.latencyTarget' },
    { name: 'Request', jsonPath: '.spec.requestSize' },
    { name: 'Priority', jsonPath: '.spec.priority', type: 'integer', priority: 1 },
    { name: 'Weight', jsonPath: '.spec.weight', type: 'integer', priority: 1 },
  ],
};
