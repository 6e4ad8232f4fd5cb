/** `steadio plan --how-many`: copies of one reservation on each disk, by each way of admitting them. */
import { shareOf } from '../../crds/member-share.ts';
import type { ClassSpec } from '../../crds/qos-class.ts';
import { MAX_GRANTS_PER_DISK } from '../../crds/schedule.ts';
import type { Grant } from '../../crds/schedule.ts';
import type { Demand, StreamReservation } from '../../crds/stream-reservation.ts';
import { exactDuration } from '../../crds/units.ts';
import { offer } from '../../operator/admission/admit.ts';
import { secondsOf } from '../../operator/admission/admitter.ts';
import { lengthOf, peakRate } from '../../operator/admission/needs.ts';
import { checkDisk } from '../../operator/admission/policy.ts';
import { requestedGrant } from '../../operator/admission/request.ts';
import type { GrantRequest, VolumeKind } from '../../operator/admission/request.ts';
import { resolveParameters } from '../../operator/admission/resolve.ts';
import type { PlannedDisk } from './planner.ts';
import { fitsThroughputCurve } from './throughput-curve.ts';

export const COMPARED_QUALITY = '99.9%';

export interface Counts {
  disk: string;
  asGiven: number;
  /** Only with a trace: in its own class, but reserving the peak throughout. */
  atPeakRate?: number;
  worstCase: number;
  throughputCurve: number;
  statistical: number;
}

/** No UID or volume has a name with a space. */
function copyOf<Original extends Grant>(original: Original, index: number): Original {
  return { ...original, uid: `copy ${index}`, volume: `copy ${index}` };
}

function copiesOf(grant: Grant, count: number): Grant[] {
  return Array.from({ length: count }, (_, index) => copyOf(grant, index));
}

function mostThat(fit: (count: number) => boolean, bound: number): number {
  let [fits, fails] = [0, bound + 1];
  while (fails - fits > 1) {
    const middle = (fits + fails) >> 1;
    if (fit(middle)) fits = middle;
    else fails = middle;
  }
  return fits;
}

export function copiesThatFit(
  { model, grants, nowMs }: Pick<PlannedDisk, 'model' | 'grants' | 'nowMs'>,
  request: GrantRequest,
): number {
  const next = (placed: Grant[]): Grant | undefined =>
    offer(model, [...grants, ...placed], copyOf(request, placed.length), secondsOf(nowMs));
  const placed: Grant[] = [];
  // Each has a start of its own, which depends on those before it.
  if (request.unresolved?.timing) for (let grant = next(placed); grant; grant = next(placed)) placed.push(grant);
  const first = request.unresolved?.timing ? undefined : next([]);
  return first ? mostThat((count) => Boolean(next(copiesOf(first, count - 1))), MAX_GRANTS_PER_DISK) : placed.length;
}

/** It keeps the window and the start delay, so that the trace is the only difference. */
export function atPeakRate({ spec, ...rest }: StreamReservation): StreamReservation {
  const flat = (demand?: Demand): Demand | undefined =>
    demand?.trace ? { ...demand, trace: undefined, bandwidth: peakRate(demand.trace) } : demand;
  const longest = Math.max(...[spec.read, spec.write].map((demand) => (demand?.trace ? lengthOf(demand.trace) : 0)));
  const duration = spec.duration ?? exactDuration(longest);
  return { ...rest, spec: { ...spec, read: flat(spec.read), write: flat(spec.write), duration } };
}

export function countOn(
  planned: PlannedDisk,
  reservation: StreamReservation,
  spec: ClassSpec,
  kind?: VolumeKind,
): Counts {
  const { disk, model, grants } = planned;
  const request = requestedGrant(reservation, spec, '', kind);
  const isOpen = !checkDisk(disk, [], request, spec);
  const count = (each: StreamReservation, terms: ClassSpec): number =>
    isOpen ? copiesThatFit(planned, requestedGrant(each, terms, '', kind)) : 0;
  const { period, requestSize, access, syncedWrites, quality = COMPARED_QUALITY } = spec;
  const resolved = resolveParameters(model, grants, request);
  const fitsCurve = (copies: number): boolean =>
    fitsThroughputCurve(model, [...grants, ...copiesOf(resolved, copies)].map(shareOf));
  return {
    disk: model.name,
    asGiven: count(reservation, spec),
    ...(request.streams.some(({ trace }) => trace) && { atPeakRate: count(atPeakRate(reservation), spec) }),
    worstCase: count(reservation, { type: 'Guaranteed', period, requestSize, access, syncedWrites }),
    throughputCurve: isOpen ? mostThat(fitsCurve, MAX_GRANTS_PER_DISK - grants.length) : 0,
    statistical: count(reservation, { type: 'Statistical', quality, period, requestSize, access, syncedWrites }),
  };
}
