/** The load of grants with windows, over time. Times are microseconds since 1970. */
import type { Grant } from '../../crds/schedule.ts';
import { changesFrom } from './load-changes.ts';
import type { Member } from './load-changes.ts';

export type { Member };

/** The time from which load counts. It comes from the grants, not the clock, so budgets follow from a schedule alone. */
export function horizonOf(grants: Grant[]): number {
  return Math.max(0, ...grants.map(({ grantedAt = 0 }) => grantedAt)) * 1e6;
}

function localPeaks(groups: Member[][], horizon: number): number[][] {
  const byTime = new Map<number, number[]>();
  const changesOf = changesFrom(groups.flat(), horizon);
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
