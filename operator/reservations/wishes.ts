/** What a reservation asks of a volume, and what it was given before. */
import type { Disk } from '../../crds/disk.ts';
import type { VolumeFormat } from '../../crds/fields.ts';
import type { ClassSpec } from '../../crds/qos-class.ts';
import { spanOf } from '../../crds/schedule.ts';
import type { Grant } from '../../crds/schedule.ts';
import type { StreamReservation } from '../../crds/stream-reservation.ts';
import { conditionOf } from '../../lib/kube/conditions.ts';
import { checkRequest, requestedGrant } from '../admission/request.ts';
import type { Wanted } from '../admission/request.ts';
import { claimOf } from '../cluster/binding.ts';
import type { ClusterCache } from '../cluster/cache.ts';

export interface Cause {
  reason: string;
  message: string;
}

export interface Applicant {
  reservation: StreamReservation;
  volume: string;
  spec?: ClassSpec;
  /** What its spec asks for, on the class's present terms; or else why no disk could grant that. */
  wanted?: Wanted;
  obstacle?: Cause;
  /** What its status says that it holds. */
  recorded?: Grant;
}

const NO_GRANTS: Grant[] = [];

export function grantsOn(disk: Disk | undefined): Grant[] {
  return disk?.status?.schedule?.grants ?? NO_GRANTS;
}

export function hasEnded(grant: Grant): boolean {
  return spanOf(grant).end <= Date.now() * 1000;
}

/** The status is the only record that the present spec has had its window. Without it, it would get another. */
export function expiryOf(reservation: StreamReservation): Cause | undefined {
  const admitted = conditionOf(reservation, 'Admitted');
  if (admitted?.reason !== 'Expired' || admitted.observedGeneration !== reservation.metadata.generation)
    return undefined;
  return { reason: admitted.reason, message: admitted.message };
}

export function applicantOf(
  reservation: StreamReservation,
  spec: ClassSpec | undefined,
  volumeName: string,
  format?: VolumeFormat,
): Applicant {
  const missing = `there is no QoSClass ${reservation.spec.className}; "kubectl get qosclasses" lists them`;
  const obstacle =
    expiryOf(reservation) ?? (spec ? checkRequest(reservation, spec) : { reason: 'ClassNotFound', message: missing });
  const wanted = spec && !obstacle ? requestedGrant(reservation, spec, volumeName, format) : undefined;
  return { reservation, volume: volumeName, spec, wanted, obstacle, recorded: recordedGrant(reservation, volumeName) };
}

export function applicantIn(cache: ClusterCache, reservation: StreamReservation, volumeName: string): Applicant {
  const spec = cache.classes.get(reservation.spec.className)?.spec;
  return applicantOf(reservation, spec, volumeName, cache.formatOf(claimOf(reservation)));
}

export function applicantsOn(cache: ClusterCache, diskName: string): Applicant[] {
  return cache
    .reservationsOn(diskName)
    .map(({ reservation, volume }) => applicantIn(cache, reservation, volume.metadata.name));
}

/** Whether the grant answers the spec. One that is ahead of it does: the cached reservation is stale then. */
export function isCurrent(grant: Grant | undefined, { metadata }: StreamReservation): boolean {
  return grant !== undefined && grant.observedGeneration >= (metadata.generation ?? 0);
}

/** The reservation's own record of its grant on this volume, from which a Disk that lost its status recovers. */
function recordedGrant({ metadata, status }: StreamReservation, volumeName: string): Grant | undefined {
  const grant = status?.grant;
  if (grant?.volume !== volumeName || hasEnded(grant)) return undefined;
  // An object restored from a backup has a new UID, and counts its generations afresh.
  const observedGeneration = grant.uid === metadata.uid ? grant.observedGeneration : 0;
  return { ...grant, namespace: metadata.namespace!, name: metadata.name, uid: metadata.uid!, observedGeneration };
}
