/** From a reservation and its class to the grant that it asks for. */
import type { Direction, VolumeFormat } from '../../crds/fields.ts';
import type { Layout } from '../../crds/layout.ts';
import { termsOf } from '../../crds/qos-class.ts';
import type { ClassSpec } from '../../crds/qos-class.ts';
import { bytesPerSecond, periodMicroseconds, repeatMicroseconds, requestBytes, windowAt } from '../../crds/schedule.ts';
import type { Grant } from '../../crds/schedule.ts';
import type { Demand, StreamReservation } from '../../crds/stream-reservation.ts';
import { KiB, bytes, exactDuration, formatBytes, formatTime, microseconds } from '../../crds/units.ts';
import { lengthOf, peakRate, streamFor } from './needs.ts';
import type { Need } from './needs.ts';
import type { Refusal } from './refusal.ts';

/** In microseconds. */
export interface Timing {
  /** Since 1970. Absent: as soon as it can. */
  start?: number;
  duration?: number;
  /** From one start to the next. */
  repeat?: number;
  maxDelay: number;
  policy: 'Earliest' | 'LeastPeak';
}

/** What the cost of a reservation depends on, besides its class. */
export interface VolumeKind {
  format?: VolumeFormat;
  layout?: Layout;
}

/** The grant that a reservation asks for. */
export interface GrantRequest extends Grant {
  /** What is needed to choose its period, request size and start on a disk. Absent: it is admitted as it is or not at all. */
  unresolved?: { needs: Need[]; isSizeFree: boolean; timing?: Timing };
}

function demandsOf({ spec }: StreamReservation): [Direction, Demand][] {
  const both: [Direction, Demand | undefined][] = [
    ['Read', spec.read],
    ['Write', spec.write],
  ];
  return both.filter((pair): pair is [Direction, Demand] => pair[1] !== undefined);
}

function needsOf(reservation: StreamReservation, terms: ClassSpec, { format, layout }: VolumeKind = {}): Need[] {
  // A floor that is divided among stripes is for a program that keeps them all busy, unless it says otherwise.
  const usualConcurrency = terms.access === 'Sequential' && (layout?.stripes ?? 1) > 1 ? undefined : 1;
  return demandsOf(reservation).map(
    ([
      direction,
      { bandwidth, iops = 0, trace, limit, iopsLimit, concurrency = usualConcurrency, syncs, journalCommits },
    ]) => ({
      direction,
      bytesPerSecond: trace ? peakRate(trace) : bytes(bandwidth ?? 0) + iops * requestBytes({ terms }),
      trace,
      limitBytesPerSecond: limit === undefined ? undefined : bytes(limit),
      limitRequestsPerSecond: iopsLimit,
      inRequests: iops > 0,
      // The engine makes a stream volume's requests and its commits, whatever its programs do.
      ...(format !== 'streams' && {
        concurrency,
        syncsPerSecond: syncs ?? (direction === 'Write' && terms.syncedWrites ? 'eachWrite' : 0),
        commitsPerSecond: journalCommits,
      }),
    }),
  );
}

function timingOf({ spec }: StreamReservation): Timing | undefined {
  const traces = [spec.read?.trace, spec.write?.trace].filter((trace) => trace !== undefined);
  const { startTime, duration, repeatEvery, maxStartDelay, startPolicy: policy = 'Earliest' } = spec;
  if ((startTime ?? duration ?? repeatEvery ?? maxStartDelay ?? traces[0]) === undefined) return undefined;
  const traced = traces.length > 0 ? Math.max(...traces.map(lengthOf)) : undefined;
  return {
    start: startTime === undefined ? undefined : Math.max(0, Date.parse(startTime) * 1000),
    duration: duration === undefined ? traced : microseconds(duration),
    ...(repeatEvery && { repeat: microseconds(repeatEvery) }),
    maxDelay: microseconds(maxStartDelay ?? '0s'),
    policy,
  };
}

/** The kernel may cut a larger request into pieces of this size, each of which counts towards an iopsLimit. */
export const LARGEST_WHOLE_REQUEST = 512 * KiB;

function requestsFor(bytesPerSecond: number, terms: ClassSpec): number {
  return Math.ceil(bytesPerSecond / Math.min(requestBytes({ terms }), LARGEST_WHOLE_REQUEST));
}

/** Why no disk could grant the reservation in this class, if that is so. */
export function checkRequest(reservation: StreamReservation, spec: ClassSpec): Refusal | undefined {
  const { className } = reservation.spec;
  const { namespace = 'default' } = reservation.metadata;
  if (spec.namespaces && !spec.namespaces.includes(namespace)) {
    return { reason: 'NamespaceNotAllowed', message: `class ${className} is not open to namespace ${namespace}` };
  }
  const theClass = `class ${className} is ${spec.type}`;
  const unsuited = (message: string): Refusal => ({ reason: 'DemandDoesNotSuitClass', message });
  const needs = needsOf(reservation, spec);
  const hasFloor = needs.some((need) => need.bytesPerSecond > 0);
  if (spec.type === 'BestEffort' && hasFloor) {
    return unsuited(`${theClass}, which promises no bandwidth; give only limits, or choose another class`);
  }
  if (spec.type !== 'BestEffort' && !hasFloor) {
    return unsuited(`${theClass}, so read or write needs a bandwidth or iops, or a trace that is not all zeros`);
  }
  const timing = timingOf(reservation);
  if (timing && spec.type !== 'Guaranteed' && spec.type !== 'Statistical') {
    return unsuited(`${theClass}; a trace, a start or a duration needs a Guaranteed or Statistical class`);
  }
  if (timing?.repeat && (timing.duration ?? Infinity) > timing.repeat) {
    return unsuited('repeatEvery needs a duration, or a trace, that is no longer than it');
  }
  for (const { direction, bytesPerSecond, limitRequestsPerSecond = Infinity } of needs) {
    const requests = requestsFor(bytesPerSecond, spec);
    if (requests > limitRequestsPerSecond)
      return unsuited(`${direction.toLowerCase()}.iopsLimit is below the ${requests} requests a second of its floor`);
  }
  const capped = needs.find((need) => (need.limitBytesPerSecond ?? Infinity) < need.bytesPerSecond);
  if (!capped) return undefined;
  const origin = capped.trace ? 'its trace peaks at' : 'its iops come to';
  return unsuited(
    `${capped.direction.toLowerCase()}.limit is below the ${formatBytes(capped.bytesPerSecond)}/s that ${origin}`,
  );
}

/** The grant that a reservation asks for on a volume. Its budgets are 0 until it is admitted. */
export function requestedGrant(
  reservation: StreamReservation,
  spec: ClassSpec,
  volume: string,
  { format, layout }: VolumeKind = {},
): GrantRequest {
  const { namespace = 'default', name, uid = `${namespace}/${name}`, generation = 0 } = reservation.metadata;
  const terms = termsOf(spec);
  const needs = needsOf(reservation, terms, { format, layout });
  const isSizeFree = terms.requestSize === undefined && demandsOf(reservation).every(([, { iops }]) => !iops);
  return {
    namespace,
    name,
    uid,
    observedGeneration: generation,
    volume,
    className: reservation.spec.className,
    terms,
    ...(format && (format === 'streams' || needs.some(({ direction }) => direction === 'Write')) && { format }),
    ...(layout && { layout }),
    floorBytesPerSecond: needs.reduce((sum, need) => sum + need.bytesPerSecond, 0),
    streams: needs.map((need) => streamFor(need, periodMicroseconds({ terms }), requestBytes({ terms }))),
    unresolved: { needs, isSizeFree, timing: timingOf(reservation) },
  };
}

/** Such as "read 5Mi/s and write up to 20Mi/s"; "best effort" for a grant with no floor. */
export function describeRates(grant: Grant): string {
  const rates = grant.streams
    .filter((stream) => stream.requestsPerPeriod > 0)
    .map(
      ({ direction, requestsPerPeriod, trace }) =>
        `${direction.toLowerCase()} ${trace ? 'up to ' : ''}${formatBytes(bytesPerSecond(grant, requestsPerPeriod))}/s`,
    );
  return rates.join(' and ') || 'best effort';
}

/** Rounded down to what a reservation could say. */
export function perSecond(grant: Grant, inPeriod: number): number {
  const rate = (inPeriod * 1e6) / periodMicroseconds(grant);
  return rate < 1 ? Math.floor(rate * 100) / 100 : Math.floor(rate);
}

/** What admission changed or chose, each part after a comma; empty if nothing. */
export function describeResolved(grant: Grant): string {
  const { terms, period, requestSize, latencyTarget, window } = grant;
  const syncs = grant.streams.find((stream) => stream.syncsPerPeriod)?.syncsPerPeriod;
  const { start, end } = windowAt(grant, -Infinity);
  const parts = [
    period &&
      (terms.period ? `with its period shortened from ${terms.period} to ${period}` : `in periods of ${period}`),
    requestSize && `in requests of ${requestSize}`,
    latencyTarget && `each within ${latencyTarget}`,
    syncs && `with ${perSecond(grant, syncs)} syncs a second`,
    window && `from ${formatTime(start)}${end < Infinity ? ` until ${formatTime(end)}` : ''}`,
    window?.repeatPeriods && `and again every ${exactDuration(repeatMicroseconds(grant))}`,
  ];
  return parts.map((part) => (part ? `, ${part}` : '')).join('');
}
