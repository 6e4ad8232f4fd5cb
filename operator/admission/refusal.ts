/** Why a reservation is not admitted. Users see it as the reason and message of the Admitted condition. */
export interface Refusal {
  reason:
    // No disk could grant it.
    | 'ClassNotFound'
    | 'NamespaceNotAllowed'
    | 'DemandDoesNotSuitClass'
    | 'QuotaExceeded'
    | 'Expired'
    | 'StartTooFarAhead'
    // This disk does not.
    | 'DiskNotSelected'
    | 'DiskCordoned'
    | 'PeriodNotHarmonic'
    | 'PeriodTooShort'
    | 'LatencyTargetTooShort'
    | 'DirectionNotProfiled'
    | 'ClaimAlreadyReserved'
    | 'TooManyReservations'
    | 'TracesTooLong'
    | 'InsufficientBandwidth'
    | 'InsufficientMemory'
    | 'QueuedBehind'
    // There is no disk to ask.
    | 'WaitingForClaim'
    | 'WaitingForVolume'
    | 'WaitingForDisk'
    | 'NotASteadioVolume'
    | 'NoDisk';
  message: string;
}

/** Such a reason tells of a step that is still to come, not of a fault. */
export function isWaiting({ reason }: { reason: string }): boolean {
  return reason.startsWith('WaitingFor');
}
