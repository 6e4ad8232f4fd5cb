/** Admission's view of what the cache holds. */
import { servingDisksOf } from '../../crds/disk-volume.ts';
import type { DiskVolume } from '../../crds/disk-volume.ts';
import { profileOf } from '../../crds/disk.ts';
import type { Disk } from '../../crds/disk.ts';
import { isWhole } from '../../crds/layout.ts';
import type { StreamReservation } from '../../crds/stream-reservation.ts';
import { candidateOf } from '../admission/candidate.ts';
import type { Candidate } from '../admission/candidate.ts';
import { grantsOn } from '../admission/grants.ts';
import type { DiskSnapshot, Peers } from '../admission/snapshot.ts';
import { claimOf } from './binding.ts';
import type { ClusterCache } from './cache.ts';

export function candidateIn(
  cache: ClusterCache,
  reservation: StreamReservation,
  volume: string,
  nowMs: number,
): Candidate {
  const spec = cache.classes.get(reservation.spec.className)?.spec;
  const claim = claimOf(reservation);
  return candidateOf(reservation, spec, volume, nowMs, {
    format: cache.formatOf(claim),
    layout: cache.layoutOf(claim),
  });
}

/** Of those of the Disks that exist and have profiles. */
export function snapshotsOf(cache: ClusterCache, names: string[], nowMs: number): DiskSnapshot[] {
  const disks = names.flatMap((name) => cache.disks.get(name) ?? []).filter(profileOf);
  return disks.map((disk) => snapshotOf(cache, disk, nowMs));
}

/** A mirror goes without a copy whose Disk cannot be asked, as it does when that fails. */
export function canBeAdmitted(cache: ClusterCache, { spec }: DiskVolume): boolean {
  const isKnown = (name: string): boolean => snapshotsOf(cache, [name], 0).length > 0;
  return isWhole(spec.disks, isKnown, spec.layout);
}

function peersOf(cache: ClusterCache, own: string, volume: DiskVolume | undefined, nowMs: number): Peers | undefined {
  const all = volume ? servingDisksOf(volume) : [];
  if (!volume || all.length === 1) return undefined;
  const { disks } = volume.spec;
  const members = snapshotsOf(cache, disks, nowMs);
  const isOther = ({ disk }: DiskSnapshot): boolean => disk.metadata.name !== own;
  return {
    members: members.filter(isOther),
    targets: snapshotsOf(cache, all.slice(disks.length), nowMs).filter(isOther),
    mayDecide: members[0]?.disk.metadata.name === own && canBeAdmitted(cache, volume),
  };
}

export function snapshotOf(cache: ClusterCache, disk: Disk, nowMs: number): DiskSnapshot {
  const { name } = disk.metadata;
  let candidates: Candidate[] | undefined;
  return {
    disk,
    grants: grantsOn(disk),
    nowMs,
    peersOf: (volume) => peersOf(cache, name, cache.volumes.get(volume), nowMs),
    // On demand: most refusals never look at the queue, and each candidate's trace would be resampled for them.
    get candidates() {
      return (candidates ??= cache
        .reservationsOn(name)
        .map(({ reservation, volume }) => candidateIn(cache, reservation, volume.metadata.name, nowMs)));
    },
  };
}
