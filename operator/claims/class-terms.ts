/** Which reservation a claim gets from its classes. The operator and `steadio plan` both go by this. */
import { GROUP } from '../../crds/fields.ts';
import type { StreamReservation } from '../../crds/stream-reservation.ts';
import { storageOf } from '../cluster/core-kinds.ts';
import type { Claim } from '../cluster/core-kinds.ts';
import { checkMutable, termsFrom } from './parameters.ts';
import type { Terms } from './parameters.ts';

/** On a reservation that the operator made: the class that it came from, as KIND/NAME. */
export const ORIGIN_ANNOTATION = `${GROUP}/origin`;
/** With it, where the class has rates for each GiB: the size in bytes that they were worked out for. */
export const SIZE_ANNOTATION = `${GROUP}/sized-for`;

export function originOf({ metadata }: StreamReservation): string | undefined {
  return metadata.annotations?.[ORIGIN_ANNOTATION];
}

/** Otherwise a reservation that a class gave is left as it is, with whatever its user has changed. */
export function isOutdated(made: StreamReservation, origin: string, requestedBytes: number): boolean {
  const sizedFor = made.metadata.annotations?.[SIZE_ANNOTATION];
  return originOf(made) !== origin || (sizedFor !== undefined && Number(sizedFor) !== requestedBytes);
}

/** Velero's claim is ReadWriteOnce unless it is told otherwise, and is then known only by its owner. */
function isForBackup({ metadata, spec }: Claim): boolean {
  const isVeleros = metadata.ownerReferences?.some(({ apiVersion }) => apiVersion.startsWith('velero.io/'));
  return Boolean(spec.dataSource && (isVeleros || spec.accessModes?.join() === 'ReadOnlyMany'));
}

/** A copy that is made to be read once would otherwise need its source's floor a second time, on the same disk. */
export function forgoesClassRates(claim: Claim): boolean {
  return !claim.spec.volumeAttributesClassName && isForBackup(claim);
}

/** `parameters` are those of its VolumeAttributesClass if it names one, and otherwise of its StorageClass. */
export function classTermsOf(claim: Claim, parameters: Record<string, string> | undefined): Terms | undefined {
  if (claim.spec.volumeAttributesClassName) checkMutable(parameters);
  return forgoesClassRates(claim) ? undefined : termsFrom(parameters, storageOf(claim));
}
