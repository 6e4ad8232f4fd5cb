/** What the operator grants and the agent enforces. */
import { z } from 'zod';
import { byteQuantity, count, direction, objectName, volumeFormat } from './fields.ts';
import type { Direction } from './fields.ts';
import { layout } from './layout.ts';
import {
  DEFAULT_INTERACTIVE_PERIOD,
  DEFAULT_LATENCY_TARGET,
  DEFAULT_PERIOD,
  DEFAULT_REQUEST_SIZE,
  classTerms,
} from './qos-class.ts';
import { bytes, fraction, microseconds } from './units.ts';

/** Keeps a Disk well under the API server's size limit for one object. */
export const MAX_GRANTS_PER_DISK = 256;
/** The same, for the characters in all of a Disk's traces. */
export const MAX_TRACE_TEXT_PER_DISK = 512 * 1024;

const stream = z.object({
  direction: direction.describe('Read or Write.'),
  requestsPerPeriod: count.describe(
    "Requests promised in each period, or at a trace's peak; 0 where there is only a limit.",
  ),
  syncsPerPeriod: count.optional().describe('Syncs promised with them. Absent: none.'),
  commitsPerPeriod: count.optional().describe("Those of the syncs that commit a file system's journal. Absent: all."),
  concurrency: count.optional().describe('The requests that the program keeps in flight. Absent: as many as it takes.'),
  inRequests: z.boolean().optional().describe('True if the floor was asked for in requests, and not in bytes.'),
  budgetMicroseconds: count.describe('Disk time held for them in each period.'),
  worstCaseMicroseconds: count.describe('The longest that one of the requests is taken to need.'),
  priority: count.describe("The stream's rank on its disk; 0 is protected first."),
  limitBytesPerSecond: count.optional().describe('The cap on this direction. Absent: none.'),
  limitRequestsPerSecond: count.optional().describe('The cap on its requests. Absent: none.'),
  trace: z
    .string()
    .max(MAX_TRACE_TEXT_PER_DISK)
    .optional()
    .describe('Requests per period in each step of the window, with commas between; none after the last.'),
  stepPeriods: count.optional().describe('The periods in one step of the trace.'),
  shareMicroseconds: count
    .optional()
    .describe("With a window: its part of a period at the disk's busiest time, which counts as reserved."),
  swept: z.boolean().optional().describe('True while its requests are served in one sweep as each period begins.'),
});
export type Stream = z.infer<typeof stream>;

export const grant = z.object({
  namespace: objectName.describe('The namespace of the StreamReservation.'),
  name: objectName.describe('The name of the StreamReservation.'),
  uid: z.string().max(128).describe('The UID of the StreamReservation.'),
  observedGeneration: count.describe('The metadata.generation of the StreamReservation that was granted.'),
  volume: objectName.describe('The DiskVolume that the grant applies to.'),
  className: objectName.describe('The QoSClass that the terms were copied from.'),
  terms: classTerms
    .extend({
      requestSize: byteQuantity('512', '64Mi', '256Ki', { inList: true })
        .optional()
        .describe(classTerms.shape.requestSize.description!),
    })
    .describe('The terms of the class at the time of the grant.'),
  period: z.string().max(20).optional().describe('The period in force, where it was chosen or shortened.'),
  requestSize: z.string().max(26).optional().describe('The request size in force, where it was chosen.'),
  latencyTarget: z.string().max(20).optional().describe('The latency target in force, where it was chosen.'),
  format: volumeFormat.optional().describe('What the syncs and commits are priced for. Absent: the dearest.'),
  layout: layout
    .optional()
    .describe("The volume's. The grant is the same on all of its Disks, but for the budgets. Absent: one Disk."),
  floorBytesPerSecond: count.optional().describe('What was asked for in both directions; it counts towards the quota.'),
  window: z
    .object({
      firstPeriod: count.describe('When it starts, in periods since 1970.'),
      periods: count.optional().describe('How long it lasts. Absent: for good.'),
      repeatPeriods: count.optional().describe('From one start to the next. Absent: it comes once.'),
    })
    .optional()
    .describe('When the floor holds. Absent: always.'),
  grantedAt: count
    .optional()
    .describe('Seconds since 1970, on a disk with windows. Load before the latest of these no longer counts.'),
  streams: z.array(stream).max(2).describe('One stream for each direction that the reservation names.'),
  sinceGeneration: count
    .optional()
    .describe('The first schedule generation that held the grant as it is, budgets aside.'),
  suspended: z
    .boolean()
    .optional()
    .describe('True while the disk is too slow to carry the grant; its volume is best effort meanwhile.'),
});
export type Grant = z.infer<typeof grant>;

const volumeLimits = z.object({
  volume: objectName.describe('The DiskVolume that they apply to.'),
  readBytesPerSecond: count.optional().describe('The cap on its reads. Absent: none, or that of a grant.'),
  writeBytesPerSecond: count.optional().describe('The cap on its writes. Absent: none, or that of a grant.'),
  readRequestsPerSecond: count.optional().describe('The same for its reads, in requests.'),
  writeRequestsPerSecond: count.optional().describe('The same for its writes, in requests.'),
  weight: classTerms.shape.weight.describe("The weight of an expired reservation's class, unless a grant has one."),
});
export type VolumeLimits = z.infer<typeof volumeLimits>;

export const schedule = z.object({
  generation: count.describe('Goes up with every change of the schedule.'),
  blockingMicroseconds: count.describe('The longest that commands already in flight can hold up an urgent request.'),
  slowdownPercent: count.optional().describe('The slowdown that it allows for. Absent: none.'),
  grants: z.array(grant).max(MAX_GRANTS_PER_DISK).describe('Every grant on the disk, in order of admission.'),
  limits: z
    .array(volumeLimits)
    .max(MAX_GRANTS_PER_DISK)
    .optional()
    .describe('What holds for volumes whose reservations have expired or are refused. Absent: nothing.'),
});
export type Schedule = z.infer<typeof schedule>;

export const EMPTY_SCHEDULE: Schedule = { generation: 0, blockingMicroseconds: 0, grants: [] };

type HasTerms = Pick<Grant, 'terms' | 'period' | 'requestSize' | 'latencyTarget'>;

export function periodMicroseconds({ terms, period }: HasTerms): number {
  const usual = terms.type === 'Interactive' ? DEFAULT_INTERACTIVE_PERIOD : DEFAULT_PERIOD;
  return Math.round(microseconds(period ?? terms.period ?? usual));
}

/** 0 unless the class is Interactive. */
export function latencyTargetMicroseconds({ terms, latencyTarget }: HasTerms): number {
  return terms.type === 'Interactive'
    ? microseconds(latencyTarget ?? terms.latencyTarget ?? DEFAULT_LATENCY_TARGET)
    : 0;
}

export function requestBytes({ terms, requestSize }: HasTerms): number {
  return bytes(requestSize ?? terms.requestSize ?? DEFAULT_REQUEST_SIZE);
}

export function bytesPerSecond(owner: HasTerms, requestsPerPeriod: number): number {
  return (requestsPerPeriod * requestBytes(owner) * 1e6) / periodMicroseconds(owner);
}

export function hasFloor({ streams }: Grant): boolean {
  return streams.some((each) => each.requestsPerPeriod > 0);
}

export function isPeriodic(owner: Grant): boolean {
  return hasFloor(owner) && owner.terms.type !== 'Interactive';
}

/** In microseconds since 1970. */
export interface Span {
  start: number;
  end: number;
}

/** The window that is open at `time`, or else the next one. One that comes once is returned even if it is over. */
export function windowAt(owner: Grant, time: number): Span {
  if (!owner.window) return { start: -Infinity, end: Infinity };
  const { firstPeriod, periods = Infinity, repeatPeriods = 0 } = owner.window;
  const period = periodMicroseconds(owner);
  const ended = repeatPeriods && Math.max(0, Math.floor((time / period - firstPeriod - periods) / repeatPeriods) + 1);
  const first = firstPeriod + ended * repeatPeriods;
  return { start: first * period, end: (first + periods) * period };
}

/** From the first start to the last end. A grant without a window has neither, and one that repeats has no end. */
export function spanOf(owner: Grant): Span {
  const first = windowAt(owner, -Infinity);
  return owner.window?.repeatPeriods ? { ...first, end: Infinity } : first;
}

/** 0 unless its window repeats. */
export function repeatMicroseconds(owner: Grant): number {
  return (owner.window?.repeatPeriods ?? 0) * periodMicroseconds(owner);
}

export function commitsOf({ syncsPerPeriod = 0, commitsPerPeriod = syncsPerPeriod }: Stream): number {
  return commitsPerPeriod;
}

export function stepsOf({ trace }: Stream): number[] | undefined {
  return trace?.split(',').map(Number);
}

export function reservedMicroseconds({ shareMicroseconds, budgetMicroseconds }: Stream): number {
  return shareMicroseconds ?? budgetMicroseconds;
}

/** The share of a grant's reserved requests that must be on time. */
export function promisedShare({ terms }: HasTerms): number {
  return terms.quality === undefined ? 1 : fraction(terms.quality);
}

export function grantFor({ grants }: Schedule, volume: string, way: Direction): Grant | undefined {
  return grants.find((each) => each.volume === volume && each.streams.some((stream) => stream.direction === way));
}

/** The most of the disk's time that further grants could hold. */
export function unreservedShare({ grants, blockingMicroseconds }: Schedule, bestEffortShare: number): number {
  const shortestPeriod = Math.min(...grants.filter(isPeriodic).map(periodMicroseconds));
  return Math.max(0, 1 - bestEffortShare - blockingMicroseconds / shortestPeriod - reservedShare(grants));
}

/** The share of the disk's time that the grants hold, when it is busiest. */
export function reservedShare(grants: Grant[]): number {
  return grants
    .flatMap((owner) => owner.streams.map((each) => reservedMicroseconds(each) / periodMicroseconds(owner)))
    .reduce((sum, share) => sum + share, 0);
}
