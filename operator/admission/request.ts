/** From a reservation and its class to the grant that it asks for. */
import type { Direction } from '../../crds/fields.ts';
import type { ClassTerms } from '../../crds/qos-class.ts';
import { bytesPerSecond, periodMicroseconds, requestBytes } from '../../crds/schedule.ts';
import type { Grant, Stream } from '../../crds/schedule.ts';
import type { Demand, StreamReservation } from '../../crds/stream-reservation.ts';
import { bytes, formatBytes } from '../../crds/units.ts';

export interface Refusal {
  reason:
    | 'InsufficientBandwidth'
    | 'PeriodNotHarmonic'
    | 'PeriodTooShort'
    | 'DirectionNotProfiled'
    | 'ClaimAlreadyReserved'
    | 'TooManyReservations'
    | 'LatencyTargetTooShort'
    | 'DemandDoesNotSuitClass';
  message: string;
}

function demandsOf({ spec }: StreamReservation): [Direction, Demand][] {
  const both: [Direction, Demand | undefined][] = [
    ['Read', spec.read],
    ['Write', spec.write],
  ];
  return both.filter((pair): pair is [Direction, Demand] => pair[1] !== undefined);
}

function floorBytesPerSecond({ bandwidth, iops }: Demand, terms: ClassTerms): number {
  return bandwidth === undefined ? (iops ?? 0) * requestBytes({ terms }) : bytes(bandwidth);
}

function requestedStream(direction: Direction, demand: Demand, terms: ClassTerms): Stream {
  // In whole numbers, so that a bandwidth of exactly n requests is not rounded up to n + 1.
  const perPeriod = BigInt(floorBytesPerSecond(demand, terms)) * BigInt(periodMicroseconds({ terms }));
  const perRequest = BigInt(requestBytes({ terms })) * 1_000_000n;
  return {
    direction,
    requestsPerPeriod: Number((perPeriod + perRequest - 1n) / perRequest),
    budgetMicroseconds: 0,
    worstCaseMicroseconds: 0,
    priority: 0,
    ...(demand.limit !== undefined && { limitBytesPerSecond: bytes(demand.limit) }),
  };
}

/** Why no disk could grant the reservation on these terms, if that is so. */
export function checkRequest(reservation: StreamReservation, terms: ClassTerms): Refusal | undefined {
  const theClass = `class ${reservation.spec.className} is ${terms.type}`;
  const unsuited = (message: string): Refusal => ({ reason: 'DemandDoesNotSuitClass', message });
  const demands = demandsOf(reservation).map(([direction, demand]) => ({
    field: direction.toLowerCase(),
    floor: floorBytesPerSecond(demand, terms),
    limit: demand.limit === undefined ? Infinity : bytes(demand.limit),
  }));
  const hasFloor = demands.some(({ floor }) => floor > 0);
  if (terms.type === 'BestEffort' && hasFloor) {
    return unsuited(`${theClass}, which promises no bandwidth; give only limits, or choose another class`);
  }
  if (terms.type !== 'BestEffort' && !hasFloor) {
    return unsuited(`${theClass}, so read or write needs a bandwidth or iops`);
  }
  const capped = demands.find(({ floor, limit }) => limit < floor);
  return capped && unsuited(`${capped.field}.limit is below the ${formatBytes(capped.floor)}/s that its iops come to`);
}

/** The grant that a reservation asks for on a volume. Its budgets are 0 until it is admitted. */
export function requestedGrant(reservation: StreamReservation, terms: ClassTerms, volume: string): Grant {
  const { namespace = 'default', name, uid = `${namespace}/${name}`, generation = 0 } = reservation.metadata;
  return {
    namespace,
    name,
    uid,
    observedGeneration: generation,
    volume,
    className: reservation.spec.className,
    terms,
    streams: demandsOf(reservation).map(([direction, demand]) => requestedStream(direction, demand, terms)),
  };
}

/** Such as "read 5Mi/s and write 20Mi/s"; "best effort" for a grant with no floor. */
export function describeRates(grant: Grant): string {
  const rates = grant.streams
    .filter((stream) => stream.requestsPerPeriod > 0)
    .map(
      ({ direction, requestsPerPeriod }) =>
        `${direction.toLowerCase()} ${formatBytes(bytesPerSecond(grant, requestsPerPeriod))}/s`,
    );
  return rates.join(' and ') || 'best effort';
}
