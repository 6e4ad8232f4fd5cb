import { z } from 'zod';
import { API_VERSION, byteQuantity, duration, metadata, percentage, withRules } from './fields.ts';
import type { Resource } from './fields.ts';

export const DEFAULT_PERIOD = '500ms';
/** An Interactive class's period only rounds its rates. */
export const DEFAULT_INTERACTIVE_PERIOD = '1s';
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
      `The bandwidth is delivered in each period of this length, 10ms to 60s. Absent: ${DEFAULT_PERIOD}. ` +
        'Of any two periods on one disk, the longer must be a multiple of the shorter. ' +
        `An Interactive class is exempt: its rates are only rounded up to whole requests in it (absent: ${DEFAULT_INTERACTIVE_PERIOD}).`,
    ),
  requestSize: byteQuantity('512', '64Mi', '256Ki')
    .optional()
    .describe(
      `The size of the requests that the program sends. Absent: ${DEFAULT_REQUEST_SIZE}. ` +
        'Budgets are disk time, so smaller requests get the same time and fewer bytes.',
    ),
  latencyTarget: duration('100us', '10s', '10ms').optional().describe('Interactive only: the latency to keep within.'),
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

const spec = withRules(classTerms, [
  {
    cel: "(self.type == 'Statistical') == has(self.quality)",
    message: 'a Statistical class needs a quality, like "99%", and no other type takes one',
    holds: ({ type, quality }) => (type === 'Statistical') === (quality !== undefined),
  },
  {
    cel: "self.type == 'Interactive' ? has(self.latencyTarget) : !has(self.latencyTarget) && !has(self.burst)",
    message: 'an Interactive class needs a latencyTarget, and no other type takes latencyTarget or burst',
    holds: ({ type, latencyTarget, burst }) =>
      type === 'Interactive' ? latencyTarget !== undefined : latencyTarget === undefined && burst === undefined,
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
    { name: 'Weight', jsonPath: '.spec.weight', type: 'integer', priority: 1 },
  ],
};
