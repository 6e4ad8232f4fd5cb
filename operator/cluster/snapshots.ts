/** Admission's view of what the cache holds. */
import type { Disk } from '../../crds/disk.ts';
import type { StreamReservation } from '../../crds/stream-reservation.ts';
import { candidateOf } from '../admission/candidate.ts';
import type { Candidate } from '../admission/candidate.ts';
import { grantsOn } from '../admission/grants.ts';
import type { DiskSnapshot } from '../admission/snapshot.ts';
import { claimOf } from './binding.ts';
import type { ClusterCache } from './cache.ts';

export function candidateIn(
  cache: ClusterCache,
  reservation: StreamReservation,
  volume: string,
  nowMs: number,
): Candidate {
  const spec = cache.classes.get(reservation.spec.className)?.spec;
  return candidateOf(reservation, spec, volume, nowMs, cache.formatOf(claimOf(reservation)));
}

export function snapshotOf(cache: ClusterCache, disk: Disk, nowMs: number): DiskSnapshot {
  const bound = cache.reservationsOn(disk.metadata.name);
  let candidates: Candidate[] | undefined;
  return {
    disk,
    grants: grantsOn(disk),
    nowMs,
    // On demand: most refusals never look at the queue, and each candidate's trace would be resampled for them.
    get candidates() {
      return (candidates ??= bound.map(({ reservation, volume }) =>
        candidateIn(cache, reservation, volume.metadata.name, nowMs),
      ));
    },
  };
}
