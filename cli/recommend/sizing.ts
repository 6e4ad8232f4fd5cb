/** The class and the floors that hold for what a volume was seen to use. */
import { DEFAULT_REQUEST_SIZE } from '../../crds/qos-class.ts';
import type { ClassSpec, QoSClass } from '../../crds/qos-class.ts';
import { requestBytes } from '../../crds/schedule.ts';
import type { StreamReservation } from '../../crds/stream-reservation.ts';
import { KiB, MiB, bytes, exactBytes } from '../../crds/units.ts';
import { LARGEST_WHOLE_REQUEST } from '../../operator/admission/request.ts';
import type { Usage } from './usage.ts';

/** A program that has fallen behind catches up only with what it has beyond its rate. */
export const MARGIN = 1.2;
const MOST_CONCURRENCY = 1024;
/** The loosest promise first, since it takes least of the disk. */
const TYPES: ClassSpec['type'][] = ['Statistical', 'Guaranteed', 'Interactive'];
/** Requests that are nearly the class's size are still given as a bandwidth. */
const WHOLE_SHARE = 0.9;
/** Where more of the syncs commit the journal, all are taken to. */
const MOST_COMMITTING_SHARE = 0.5;

export const WAYS = ['read', 'write'] as const;
export type Way = (typeof WAYS)[number];
export type Usages = Partial<Record<Way, Usage>>;
export type Floor = NonNullable<StreamReservation['spec']['write']>;

/** In doublings. Too large a size wastes bytes and too small a one requests; the busier direction counts more. */
function misfit(usages: Usages, terms: ClassSpec): number {
  const size = requestBytes({ terms });
  return Object.values(usages)
    .filter((usage) => usage.requestBytes > 0)
    .reduce((sum, usage) => sum + usage.total.waitSeconds * Math.abs(Math.log2(usage.requestBytes / size)), 0);
}

/** Of those that fit equally well, the one that the claim has. Undefined if none promises a floor. */
export function chooseClass(usages: Usages, classes: QoSClass[], current?: string): QoSClass | undefined {
  const syncs = (usages.write?.total.syncs ?? 0) > 0;
  const rank = ({ metadata: { name }, spec }: QoSClass): number[] => [
    // Counters do not tell whether a program can wait two periods.
    Number(spec.batched === true && name !== current),
    misfit(usages, spec),
    Number(name !== current),
    TYPES.indexOf(spec.type),
    Number((spec.syncedWrites ?? false) !== syncs),
  ];
  const ranked = classes.filter(({ spec }) => TYPES.includes(spec.type)).map((each) => ({ each, by: rank(each) }));
  ranked.sort((a, b) => a.by.map((value, index) => value - b.by[index]!).find(Boolean) ?? 0);
  return ranked[0]?.each;
}

/** To a whole number with two digits that count. */
function roundedUp(value: number): number {
  const step = 10 ** Math.max(0, Math.floor(Math.log10(value)) - 1);
  return Math.max(1, Math.ceil(value / step - 1e-9) * step);
}

function roundedBandwidth(rate: number): string {
  const unit = rate >= 10 * MiB ? MiB : KiB;
  return exactBytes(roundedUp(rate / unit) * unit);
}

/** A floor may not pass the caps that the direction has. */
export function floorFor(usage: Usage, way: Way, terms: ClassSpec, { limit, iopsLimit }: Floor = {}): Floor {
  const size = requestBytes({ terms });
  const requests = Math.max(1, usage.requestsOf(size) * MARGIN);
  const byRequests = (iopsLimit ?? Infinity) * Math.min(size, LARGEST_WHOLE_REQUEST);
  const most = Math.min(limit === undefined ? Infinity : bytes(limit), byRequests);
  const atMost = most === byRequests ? exactBytes(most) : limit;
  const isBulk = usage.isWriteback || (size > bytes(DEFAULT_REQUEST_SIZE) && usage.requestBytes >= WHOLE_SHARE * size);
  const iops = Math.min(roundedUp(requests), Math.floor(most / size));
  const bandwidth = roundedBandwidth(requests * size);
  const floor: Floor = isBulk || iops === 0 ? { bandwidth: bytes(bandwidth) > most ? atMost : bandwidth } : { iops };
  if (way === 'write' && usage.syncs > 0) floor.syncs = roundedUp(usage.syncs * MARGIN);
  else if (way === 'write' && terms.syncedWrites) floor.syncs = 0;
  const commits = roundedUp(usage.commits * MARGIN);
  if (commits < MOST_COMMITTING_SHARE * (floor.syncs ?? 0)) floor.journalCommits = commits;
  const concurrency = Math.round(usage.inFlight);
  if (concurrency > 1) floor.concurrency = Math.min(concurrency, MOST_CONCURRENCY);
  return { ...floor, ...(limit !== undefined && { limit }), ...(iopsLimit && { iopsLimit }) };
}
