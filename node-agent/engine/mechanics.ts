/** From a profile's mechanics to the engine's. */
import { PARTS_PER_TURN, isPredictable, orderingOf } from '../../crds/mechanics.ts';
import type { Mechanics, Scheduling } from '../../crds/mechanics.ts';
import type { EngineMechanics } from './types.ts';

export function engineMechanics(known: Mechanics, { ordering, preemption }: Scheduling = {}): EngineMechanics {
  const { capacityBytes, transferRates, rotationNanoseconds = 0, trackBytes, seeks = [] } = known;
  const alike = trackBytes ? [{ startBytes: 0, trackBytes, skew: 0, phase: 0 }] : [];
  return {
    ordering: orderingOf(known, ordering),
    preemption: preemption ?? 'Conservative',
    capacityBytes,
    transferRates,
    rotationMicroseconds: rotationNanoseconds / 1000,
    // Sorted, because a pinned profile may list them in any order.
    zones: (known.zones?.length ? known.zones : alike)
      .map((zone) => ({ ...zone, skew: zone.skew / PARTS_PER_TURN, phase: zone.phase / PARTS_PER_TURN }))
      .sort((a, b) => a.startBytes - b.startBytes),
    seeks: seeks.toSorted((a, b) => a.tracks - b.tracks),
    seeksJustInTime: isPredictable(known),
    splitsSeeks: isPredictable(known),
  };
}
