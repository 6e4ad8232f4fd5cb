/** A reservation as admission sees it: what it requests, what it was given before, and since when it has waited. */
import { expiryVerdictOn } from '../../crds/awaited-floor.ts';
import type { ClassSpec } from '../../crds/qos-class.ts';
import type { Grant } from '../../crds/schedule.ts';
import type { StreamReservation } from '../../crds/stream-reservation.ts';
import { conditionOf } from '../../lib/kube/conditions.ts';
import { hasEnded } from './grants.ts';
import type { Refusal } from './refusal.ts';
import { checkRequest, requestedGrant } from './request.ts';
import type { GrantRequest, VolumeKind } from './request.ts';

/** What its spec requests, on the class's present terms; or else why no disk could grant that. */
type RequestOrRefusal =
  | { request: GrantRequest; spec: ClassSpec; refusal?: undefined }
  | { request?: undefined; spec?: ClassSpec; refusal: Refusal };

export type Candidate = RequestOrRefusal & {
  reservation: StreamReservation;
  volume: string;
  /** What its status says that it holds. */
  recorded?: Grant;
  /** Whether it has been granted before, on other terms or on these. */
  isChange: boolean;
  createdAtMs: number;
  /** A change has waited since it was first refused. */
  waitingSinceMs: number;
  /** Its creation, unless its status says that it is admitted. */
  admittedAtMs: number;
};

/** The status is the only record that the present spec has had its window. Without it, it would get another. */
export function expiryOf(reservation: StreamReservation): Refusal | undefined {
  const verdict = expiryVerdictOn(reservation);
  return verdict && { reason: 'Expired', message: verdict.message };
}

/** The reservation's own record of its grant on this volume, from which a Disk that lost its status recovers. */
function recordedGrant({ metadata, status }: StreamReservation, volume: string, nowMs: number): Grant | undefined {
  const grant = status?.grant;
  if (grant?.volume !== volume || hasEnded(grant, nowMs)) return undefined;
  // An object restored from a backup has a new UID, and counts its generations afresh.
  const observedGeneration = grant.uid === metadata.uid ? grant.observedGeneration : 0;
  return { ...grant, namespace: metadata.namespace!, name: metadata.name, uid: metadata.uid!, observedGeneration };
}

function timeOfVerdict(reservation: StreamReservation, status: 'True' | 'False'): number | undefined {
  const admitted = conditionOf(reservation, 'Admitted');
  return admitted?.status === status ? Date.parse(admitted.lastTransitionTime) : undefined;
}

function requestOrRefusal(
  reservation: StreamReservation,
  spec: ClassSpec | undefined,
  volume: string,
  kind: VolumeKind | undefined,
): RequestOrRefusal {
  const expiry = expiryOf(reservation);
  if (!spec) {
    const message = `there is no QoSClass ${reservation.spec.className}; "kubectl get qosclasses" lists them`;
    return { refusal: expiry ?? { reason: 'ClassNotFound', message } };
  }
  const refusal = expiry ?? checkRequest(reservation, spec);
  return refusal ? { spec, refusal } : { spec, request: requestedGrant(reservation, spec, volume, kind) };
}

export function candidateOf(
  reservation: StreamReservation,
  spec: ClassSpec | undefined,
  volume: string,
  nowMs: number,
  kind?: VolumeKind,
): Candidate {
  const isChange = reservation.status?.grant !== undefined;
  const createdAtMs = Date.parse(reservation.metadata.creationTimestamp ?? '') || nowMs;
  return {
    ...requestOrRefusal(reservation, spec, volume, kind),
    reservation,
    volume,
    recorded: recordedGrant(reservation, volume, nowMs),
    isChange,
    createdAtMs,
    waitingSinceMs: isChange ? (timeOfVerdict(reservation, 'False') ?? nowMs) : createdAtMs,
    admittedAtMs: timeOfVerdict(reservation, 'True') ?? createdAtMs,
  };
}
