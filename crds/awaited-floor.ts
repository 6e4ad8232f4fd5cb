/** When a pod must wait for the reservations of its claim. The operator's gate and the agent go by the same rule. */
import type { Condition } from './fields.ts';
import type { StreamReservation } from './stream-reservation.ts';

function verdictOn({ status }: StreamReservation): Condition | undefined {
  return status?.conditions?.find(({ type }) => type === 'Admitted');
}

/** The verdict, if it says that the present spec has had its window. */
export function expiryVerdictOn(reservation: StreamReservation): Condition | undefined {
  const verdict = verdictOn(reservation);
  const isCurrent = verdict?.observedGeneration === reservation.metadata.generation;
  return verdict?.reason === 'Expired' && isCurrent ? verdict : undefined;
}

/** Undefined if each has a grant, or wants none any more. */
export function whyFloorIsAwaited(reservations: StreamReservation[]): string | undefined {
  const awaited = reservations.find((each) => !each.status?.grant && !expiryVerdictOn(each));
  if (!awaited) return undefined;
  return `reservation ${awaited.metadata.name}: ${verdictOn(awaited)?.message ?? 'it has not been admitted yet'}`;
}
