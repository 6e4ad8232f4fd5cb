/** A limit asks for no room, so it holds for as long as its reservation exists, with or without a grant. */
import type { ClassSpec } from '../../crds/qos-class.ts';
import { MAX_GRANTS_PER_DISK } from '../../crds/schedule.ts';
import type { Grant, VolumeLimits } from '../../crds/schedule.ts';
import type { StreamReservation } from '../../crds/stream-reservation.ts';
import { bytes, formatBytes } from '../../crds/units.ts';

/** A reservation that has no grant. */
export interface Ungranted {
  reservation: StreamReservation;
  volume: string;
  /** Its class, if its window is over. A weight is a gift of the class, so one that was refused gets none. */
  expiredIn?: ClassSpec;
}

const CAPS = [
  ['read', 'Read', 'limit', 'readBytesPerSecond'],
  ['read', 'Read', 'iopsLimit', 'readRequestsPerSecond'],
  ['write', 'Write', 'limit', 'writeBytesPerSecond'],
  ['write', 'Write', 'iopsLimit', 'writeRequestsPerSecond'],
] as const;

/** By volume name; undefined if there are none. A direction that has a grant follows that alone, to keep its floor. */
export function limitsBeside(grants: Grant[], ungranted: Ungranted[]): VolumeLimits[] | undefined {
  const byVolume = new Map<string, VolumeLimits>();
  for (const { reservation, volume, expiredIn } of ungranted) {
    const limits = byVolume.get(volume) ?? { volume };
    const granted = grants.filter((grant) => grant.volume === volume).flatMap(({ streams }) => streams);
    for (const [way, direction, cap, field] of CAPS) {
      const limit = reservation.spec[way]?.[cap];
      if (limit === undefined || granted.some((stream) => stream.direction === direction)) continue;
      limits[field] = Math.min(limits[field] ?? Infinity, bytes(limit));
    }
    const isOpen = expiredIn?.namespaces?.includes(reservation.metadata.namespace ?? 'default') ?? true;
    if (isOpen && expiredIn?.weight !== undefined)
      limits.weight = Math.min(limits.weight ?? Infinity, expiredIn.weight);
    if (Object.keys(limits).length > 1) byVolume.set(volume, limits);
  }
  const sorted = [...byVolume.values()].sort((a, b) => (a.volume < b.volume ? -1 : 1));
  // DiskVolumes that were made by hand can pass the bound, and the API server would then refuse the whole schedule.
  return sorted.length > 0 ? sorted.slice(0, MAX_GRANTS_PER_DISK) : undefined;
}

/** Such as "write is still limited to 50Mi/s", for the directions that the reservation limits; empty if none. */
export function describeLimits({ spec }: StreamReservation, limits: VolumeLimits | undefined): string {
  return CAPS.flatMap(([way, , cap, field]) => {
    const most = spec[way]?.[cap] && limits?.[field];
    if (!most) return [];
    return `${way} is still limited to ${cap === 'limit' ? `${formatBytes(most)}/s` : `${most} requests a second`}`;
  }).join(' and ');
}
