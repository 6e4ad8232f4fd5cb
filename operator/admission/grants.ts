/** Small questions about a disk's grants. */
import type { Disk } from '../../crds/disk.ts';
import { spanOf } from '../../crds/schedule.ts';
import type { Grant } from '../../crds/schedule.ts';
import type { StreamReservation } from '../../crds/stream-reservation.ts';

const NO_GRANTS: Grant[] = [];

export function grantsOn(disk: Disk | undefined): Grant[] {
  return disk?.status?.schedule?.grants ?? NO_GRANTS;
}

export function grantOf(grants: Grant[], uid: string | undefined): Grant | undefined {
  return grants.find((grant) => grant.uid === uid);
}

/** A changed grant keeps its place in the order of admission. */
export function withGrant(granted: Grant[], grant: Grant): Grant[] {
  const index = granted.findIndex(({ uid }) => uid === grant.uid);
  return index < 0 ? [...granted, grant] : granted.with(index, grant);
}

export function hasEnded(grant: Grant, nowMs: number): boolean {
  return spanOf(grant).end <= nowMs * 1000;
}

/** Whether the grant answers the spec. One that is ahead of it does: the cached reservation is stale then. */
export function isCurrent(grant: Grant | undefined, { metadata }: StreamReservation): boolean {
  return grant !== undefined && grant.observedGeneration >= (metadata.generation ?? 0);
}
