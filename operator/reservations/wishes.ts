/** What a reservation asks of a volume, and what it was given before. */
import type { QoSClass } from '../../crds/qos-class.ts';
import type { Grant } from '../../crds/schedule.ts';
import type { StreamReservation } from '../../crds/stream-reservation.ts';
import { checkRequest, requestedGrant } from '../admission/request.ts';

export interface Cause {
  reason: string;
  message: string;
}

export type Wish = { grant: Grant; obstacle?: undefined } | { grant?: undefined; obstacle: Cause };

/** The grant that the spec asks for, on the class's present terms. */
export function wishOf(reservation: StreamReservation, qosClass: QoSClass | undefined, volumeName: string): Wish {
  if (!qosClass) {
    const message = `there is no QoSClass ${reservation.spec.className}; "kubectl get qosclasses" lists them`;
    return { obstacle: { reason: 'ClassNotFound', message } };
  }
  const obstacle = checkRequest(reservation, qosClass.spec);
  return obstacle ? { obstacle } : { grant: requestedGrant(reservation, qosClass.spec, volumeName) };
}

/** Whether the grant answers the spec. One that is ahead of it does: the cached reservation is stale then. */
export function isCurrent(grant: Grant | undefined, { metadata }: StreamReservation): boolean {
  return grant !== undefined && grant.observedGeneration >= (metadata.generation ?? 0);
}

/** The reservation's own record of its grant on this volume, from which a Disk that lost its status recovers. */
export function recordedGrant({ metadata, status }: StreamReservation, volumeName: string): Grant | undefined {
  const grant = status?.grant;
  if (grant?.volume !== volumeName) return undefined;
  // An object restored from a backup has a new UID, and counts its generations afresh.
  const observedGeneration = grant.uid === metadata.uid ? grant.observedGeneration : 0;
  return { ...grant, namespace: metadata.namespace!, name: metadata.name, uid: metadata.uid!, observedGeneration };
}
