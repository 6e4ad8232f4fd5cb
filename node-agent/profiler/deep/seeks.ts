/** The seek curve, what follows from it, and a test of the predictions. */
import type { Mechanics, Seek } from '../../../crds/mechanics.ts';
import { fractionOf } from './geometry.ts';
import type { Geometry } from './geometry.ts';
import type { Prober } from './prober.ts';

const STROKE_SHARES = [0.003, 0.01, 0.03, 0.07, 0.13, 0.2, 0.33, 0.5, 0.75, 0.97];
const AIMS_PER_PASS = 12;
const SWEEP_SIZES = [1, 2, 4, 8, 16, 32, 64, 128];
const PREDICTIONS = 200;
const PREDICTION_TOLERANCE_MICROSECONDS = 500;
/** As in native/scheduler/head.cc. */
const SEEK_MARGIN_MICROSECONDS = 150;

/**
 * The quickest of many reads at this distance is the one whose sector came just as the head did. They aim at angles
 * all round, then at those just before the best. Without a zone map the aim is as good as random.
 */
async function seekTime(prober: Prober, geometry: Geometry, distance: number): Promise<number> {
  const { places, rotationMicroseconds: rotation, cache } = prober;
  let best = Infinity;
  for (const spread of [1, 1 / AIMS_PER_PASS]) {
    const from = Number.isFinite(best) ? best / rotation : 0;
    for (let aim = 1; aim <= AIMS_PER_PASS; aim++) {
      const [track, turn] = [Math.floor(places.fraction() * (geometry.tracks - distance - 1)), places.fraction()];
      const pair = [
        geometry.positionAt(track + distance, turn),
        geometry.positionAt(track, turn + from - (spread * aim) / AIMS_PER_PASS),
      ];
      const [gap = Infinity] = await prober.gaps(pair.map((position) => ({ position: places.sectorAt(position) })));
      if (gap > cache.hitMicroseconds) best = Math.min(best, gap);
    }
  }
  return best;
}

export async function measureSeeks(
  prober: Prober,
  geometry: Geometry,
  onProgress: (share: number) => void,
): Promise<Seek[]> {
  const long = STROKE_SHARES.map((share) => Math.floor(share * (geometry.tracks - 2)));
  const short = [1, 4, 16, 128, 1024].filter((tracks) => tracks < long[0]! / 2);
  const distances = [...new Set([1, ...short, ...long])].filter((tracks) => tracks > 0);
  const seeks: Seek[] = [];
  for (const tracks of distances.toReversed()) {
    // Every figure errs on the slow side, and a longer seek is never the quicker.
    const microseconds = Math.min(Math.ceil(await seekTime(prober, geometry, tracks)), seeks[0]?.microseconds ?? 1e6);
    seeks.unshift({ tracks, microseconds });
    onProgress(seeks.length / distances.length);
  }
  return seeks;
}

/** Straight in the square root between two points, and in the distance itself beyond the last. */
export function seekOver(seeks: Seek[], tracks: number): number {
  const index = seeks.findIndex((seek) => seek.tracks >= tracks);
  if (index === 0 || seeks.length === 1) return seeks[0]!.microseconds;
  const [below, above] = (index < 0 ? seeks.slice(-2) : seeks.slice(index - 1)) as [Seek, Seek];
  const scale = index < 0 ? Number : Math.sqrt;
  const part = (scale(tracks) - scale(below.tracks)) / (scale(above.tracks) - scale(below.tracks));
  return below.microseconds + part * (above.microseconds - below.microseconds);
}

/** A seek curve bends downwards, so evenly spread requests are the worst (Cheng, chapter 4). Each just misses its sector. */
export function sweepCurve(seeks: Seek[], tracks: number, rotationMicroseconds: number): Mechanics['sweeps'] {
  return SWEEP_SIZES.map((requests) => {
    const pass = requests * (seekOver(seeks, tracks / requests) + rotationMicroseconds);
    return { requests, microseconds: Math.ceil(pass + seekOver(seeks, tracks)) };
  });
}

/** The percentage of random reads that take as long as the scheduler would expect. */
export async function measureAccuracy(prober: Prober, geometry: Geometry, seeks: Seek[]): Promise<number> {
  const rotation = prober.rotationMicroseconds;
  const positions = Array.from({ length: PREDICTIONS + 1 }, () => prober.places.random());
  const gaps = await prober.gaps(positions.map((position) => ({ position })));
  const hits = gaps.filter((gap, index) => {
    const [from, to] = [geometry.locate(positions[index]!), geometry.locate(positions[index + 1]!)];
    const seek = seekOver(seeks, Math.abs(to.track - from.track)) + SEEK_MARGIN_MICROSECONDS;
    const expected = seek + fractionOf(to.turn - from.turn - seek / rotation) * rotation;
    // Within the margin the drive may still make it, a rotation early. That harms no plan.
    const isEarly = gap < seek && gap > seek - 2 * PREDICTION_TOLERANCE_MICROSECONDS;
    return Math.abs(gap + (isEarly ? rotation : 0) - expected) <= PREDICTION_TOLERANCE_MICROSECONDS;
  });
  return Math.floor((hits.length * 100) / PREDICTIONS);
}
