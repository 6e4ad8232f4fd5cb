/**
 * The 99.9th percentile, estimated so that it repeats. Read off one case's samples, it would hang on the two or three
 * stalls that happened to fall among them.
 */
import type { Histogram, Profile } from '../../crds/profile.ts';
import { microseconds } from '../../crds/units.ts';
import { WORST_CASE_QUANTILE, histogramOf, mean } from './histogram.ts';

const TAIL_SHARE = 1 - WORST_CASE_QUANTILE;
/** A stall counts in part from half as many sightings as this, and in full from half as many again. */
const RECURRENCES = 8;
/** Two measurements of one tail can be this far apart by chance. */
const CHANCE_RATIO = 1.5;

/** Of those with a rank from half of `rank` to one and a half times it. Ranks past the end count as 0. */
function meanAround(longestFirst: Float32Array, rank: number): number {
  const from = Math.floor(rank / 2);
  const to = Math.max(from + 1, Math.ceil(1.5 * rank));
  return longestFirst.subarray(from, to).reduce((sum, each) => sum + each, 0) / (to - from);
}

/** Each step from the slowest tenth to the slowest hundredth, and on to the thousandth, is taken to add as much. */
function usualTail(longestFirst: Float32Array): number {
  const [tenth = 0, hundredth = 0] = [100, 10].map((times) =>
    meanAround(longestFirst, times * TAIL_SHARE * longestFirst.length),
  );
  return 2 * hundredth - tenth;
}

/**
 * For cases that were measured in turns, with `depth` commands in flight. A stall hits whichever case is running, and
 * all of its commands. So the stalls of all cases count for each, by the share of its commands that they would hit.
 */
export function histogramsOf(cases: Float32Array[], depth = 1): Histogram[] {
  const bodies = cases.map((samples) => {
    const longestFirst = samples.toSorted().reverse();
    return { samples, median: longestFirst[samples.length >> 1]!, tail: usualTail(longestFirst) };
  });
  const stalls = Float32Array.from(
    bodies.flatMap(({ samples, median, tail }) => [
      ...samples.filter((each) => each > tail).map((each) => each - median),
    ]),
  );
  stalls.sort().reverse();
  const microseconds = cases.reduce((sum, samples) => sum + mean(samples) * samples.length, 0);
  return bodies.map(({ samples, median, tail }) => {
    const rank = Math.max(RECURRENCES * depth, (TAIL_SHARE * microseconds) / mean(samples));
    return histogramOf(samples, Math.max(tail, median + meanAround(stalls, rank)));
  });
}

function pooled<Times extends Histogram>(now: Times, then: Histogram | undefined): Times {
  const [is, was] = [microseconds(now.worstCase), then ? microseconds(then.worstCase) : Infinity];
  if (Math.max(is / was, was / is) > CHANCE_RATIO) return now;
  return { ...now, worstCase: `${Math.ceil(Math.sqrt(is * was))}us` };
}

/** Stalls are rare, so an earlier profile that saw much the same ones is worth as much as the new one. */
export function poolWorstCases(profile: Profile, earlier: Profile | undefined): Profile {
  const { queueDepth, chunkSize, serviceTimes, flush, path } = profile;
  if (earlier?.queueDepth !== queueDepth || earlier.chunkSize !== chunkSize || earlier.disturbed) return profile;
  const syncs = { ...path?.syncs };
  for (const format of Object.keys(syncs) as (keyof typeof syncs)[]) {
    syncs[format] &&= pooled(syncs[format], earlier.path?.syncs[format]);
  }
  return {
    ...profile,
    serviceTimes: serviceTimes.map((entry) =>
      pooled(
        entry,
        earlier.serviceTimes.find(
          (each) => each.direction === entry.direction && each.requestSize === entry.requestSize,
        ),
      ),
    ),
    ...(flush && { flush: pooled(flush, earlier.flush) }),
    ...(path && { path: { ...path, syncs } }),
  };
}
