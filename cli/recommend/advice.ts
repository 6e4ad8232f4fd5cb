/** The reservations to apply, and the reasons for them. */
import { API_VERSION } from '../../crds/fields.ts';
import type { QoSClass } from '../../crds/qos-class.ts';
import { requestBytes } from '../../crds/schedule.ts';
import { streamReservations } from '../../crds/stream-reservation.ts';
import type { StreamReservation } from '../../crds/stream-reservation.ts';
import { bytes, formatBytes, formatPercent } from '../../crds/units.ts';
import { MARGIN, WAYS, chooseClass, floorFor } from './sizing.ts';
import type { Usages, Way } from './sizing.ts';
import { isSaturated, waitingShare } from './usage.ts';
import type { Usage } from './usage.ts';

export interface Subject {
  namespace: string;
  claim: string;
  /** Those that the claim may use. */
  classes: QoSClass[];
  /** Those that the claim has: one, or one for each direction. */
  reservations: StreamReservation[];
}

export interface Advice {
  reservations: StreamReservation[];
  reasons: string[];
}

const count = (value: number): string => String(value >= 100 ? Math.round(value) : Number(value.toPrecision(2)));

function describeUsage(way: Way, usage: Usage, size: number): string[] {
  const { seconds, requests, syncs } = usage.total;
  const seen =
    `It ${way === 'read' ? 'read' : 'wrote'} ${formatBytes(usage.total.bytes / seconds)}/s on average, in ` +
    `${count(requests / seconds)} requests a second of about ${formatBytes(usage.requestBytes)}, ` +
    `${count(usage.inFlight)} at a time${syncs > 0 ? `, with ${count(syncs / seconds)} syncs a second` : ''}.`;
  const needed = usage.requestsOf(size);
  const sized = usage.isWriteback
    ? `That looks like writeback, whose bursts the program does not wait for. Evened out, it is ${formatBytes(needed * size)}/s.`
    : `Its busy seconds come to ${count(needed)} requests of ${formatBytes(size)}` +
      `${syncs > 0 ? ` and ${count(usage.syncs)} syncs` : ''}.`;
  const lines = [seen, sized];
  if (!isSaturated(usage.total)) return lines;
  return [
    ...lines,
    `Warning: it was waiting for its ${way}s ${formatPercent(waitingShare(usage.total))} of the time, so this ` +
      'is what it got, and it may want more. Watch it again on a quieter disk, or with this floor in force.',
  ];
}

function revised(
  current: StreamReservation,
  usages: Usages,
  classes: QoSClass[],
  reasons: string[],
): StreamReservation {
  const chosen = chooseClass(usages, classes, current.spec.className);
  if (!chosen) throw new Error('no QoSClass that the claim may use promises a floor');
  const size = requestBytes({ terms: chosen.spec });
  const spec = { ...current.spec, className: chosen.metadata.name };
  for (const way of WAYS) {
    const [usage, had] = [usages[way], current.spec[way]];
    if (!usage) {
      reasons.push(...(had ? [`It made no ${way}s, so they keep what they have.`] : []));
      continue;
    }
    const floor = (spec[way] = floorFor(usage, way, chosen.spec, had));
    reasons.push(...describeUsage(way, usage, size));
    if (had?.trace) reasons.push(`A constant floor takes the place of its ${way} trace.`);
    if (floor.limit !== undefined && usage.requestsOf(size) * size * MARGIN > bytes(floor.limit))
      reasons.push(`Warning: its ${way} limit of ${floor.limit} holds the floor down.`);
    if (usage.requestsOf(size) * MARGIN > (floor.iopsLimit ?? Infinity))
      reasons.push(`Warning: its ${way} iopsLimit of ${floor.iopsLimit} holds the floor down.`);
  }
  reasons.push(`Class ${spec.className} is ${chosen.spec.type}, with requests of ${formatBytes(size)}.`);
  return { ...current, spec };
}

export function advise({ namespace, claim, classes, reservations }: Subject, usages: Usages): Advice {
  const fresh: StreamReservation = {
    apiVersion: API_VERSION,
    kind: streamReservations.kind as StreamReservation['kind'],
    metadata: { name: claim, namespace },
    spec: { className: '', claimName: claim },
  };
  const held = reservations.length > 0 ? reservations : [fresh];
  const holderOf = (way: Way): StreamReservation => held.find(({ spec }) => spec[way]) ?? held[0]!;
  const reasons: string[] = [];
  const changed = held.flatMap((each) => {
    const own = WAYS.filter((way) => usages[way] && holderOf(way) === each).map((way) => [way, usages[way]] as const);
    if (own.length === 0) return [];
    if (each !== fresh) reasons.push(`This changes the claim's reservation ${each.metadata.name}.`);
    return [revised(each, Object.fromEntries(own), classes, reasons)];
  });
  return { reservations: changed, reasons: [...reasons, `Each floor has a margin of ${formatPercent(MARGIN - 1)}.`] };
}
