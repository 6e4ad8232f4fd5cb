/** The load of grants with windows, over time. Times are microseconds since 1970. */
import { periodMicroseconds, spanOf, stepsOf } from '../../crds/schedule.ts';
import type { Grant, Stream } from '../../crds/schedule.ts';

export interface Member {
  grant: Grant;
  stream: Stream;
}

export interface Change {
  time: number;
  /** In requests per period. */
  by: number;
}

/** The rises and falls of a stream's demand, in order. */
export function changesOf({ grant, stream }: Member): Change[] {
  const { start, end } = spanOf(grant);
  const steps = stepsOf(stream);
  const stepLength = (stream.stepPeriods ?? 1) * periodMicroseconds(grant);
  const changes: Change[] = [];
  let [level, stop] = [0, end];
  if (steps) stop = Math.min(end, start + steps.length * stepLength);
  for (const [index, requests] of (steps ?? [stream.requestsPerPeriod]).entries()) {
    const time = start + index * stepLength;
    if (time >= stop) break;
    if (requests !== level) changes.push({ time, by: requests - level });
    level = requests;
  }
  if (level > 0 && stop < Infinity) changes.push({ time: stop, by: -level });
  return changes;
}

/** The time from which load counts. It comes from the grants, not the clock, so budgets follow from a schedule alone. */
export function horizonOf(grants: Grant[]): number {
  return Math.max(0, ...grants.map(({ grantedAt = 0 }) => grantedAt)) * 1e6;
}

function localPeaks(groups: Member[][], horizon: number): number[][] {
  const byTime = new Map<number, number[]>();
  for (const [group, members] of groups.entries()) {
    for (const { time, by } of members.flatMap(changesOf)) {
      const at = Math.max(time, horizon);
      (byTime.get(at) ?? byTime.set(at, []).get(at)!).push(group, by);
    }
  }
  const peaks = new Map<string, number[]>();
  let load = groups.map(() => 0);
  let hasRisen = true;
  for (const time of Float64Array.from(byTime.keys()).sort()) {
    const [pairs, next] = [byTime.get(time)!, [...load]];
    for (let i = 0; i < pairs.length; i += 2) next[pairs[i]!]! += pairs[i + 1]!;
    const falls = next.some((each, group) => each < load[group]!);
    if (falls && hasRisen) peaks.set(load.join(), load);
    hasRisen = (hasRisen && !falls) || next.some((each, group) => each > load[group]!);
    load = next;
  }
  return [...peaks.set(load.join(), load).values()];
}

/**
 * Each group's requests per period at the busiest moments: those that no other moment matches in every group. If
 * there are more than `most`, similar ones are merged into their maximum, which errs on the safe side.
 */
export function busiestMoments(groups: Member[][], horizon: number, most: number): number[][] {
  const sum = (load: number[]): number => load.reduce((total, each) => total + each, 0);
  const busiest: number[][] = [];
  for (const load of localPeaks(groups, horizon).sort((a, b) => sum(b) - sum(a))) {
    if (!busiest.some((other) => load.every((each, group) => each <= other[group]!))) busiest.push(load);
  }
  if (busiest.length <= most) return busiest;

  busiest.sort((a, b) => a.reduce((order, each, group) => order || each - b[group]!, 0));
  const merged = Array.from({ length: most }, () => groups.map(() => 0));
  for (const [index, load] of busiest.entries()) {
    const into = merged[Math.floor((index * most) / busiest.length)]!;
    load.forEach((each, group) => (into[group] = Math.max(into[group]!, each)));
  }
  return merged;
}
