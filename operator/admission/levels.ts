/** Reuther's schedulability test (equations 3.11 to 3.25), one task at a time. */
import type { DiskModel, Grid } from './disk-model.ts';
import {
  CERTAINLY_ZERO,
  add,
  between,
  certainly,
  convolve,
  endOf,
  massOf,
  rebin,
  saturate,
  sumOf,
} from './distribution.ts';
import type { Distribution } from './distribution.ts';
import type { Task } from './tasks.ts';

const TOLERANCE = 1e-9;

/** The streams of one period length, and what those before them have taken, at one of the busiest moments. */
export interface Level {
  period: number;
  /** d′, less what Interactive streams and whole requests can take. */
  usableMicroseconds: number;
  grid: Grid;
  /** Z: the time that higher priorities use in one period. Only a Statistical stream needs it worked out. */
  used: () => Distribution;
  /** The gaps that shorter periods leave in the worst case: how many, and how long each is. */
  gaps: number;
  gapMicroseconds: number;
  /** The worst-case time of this level's own streams so far, and of their longest request. */
  claimedMicroseconds: number;
  longestRequest: number;
}

/** Without `levels`, the task does not fit. */
export interface Outcome {
  levels?: Level[];
  /** Of a Statistical stream that is not in a pool. */
  budgetMicroseconds?: number;
  /** The best quality that any budget gives. */
  reachableQuality?: number;
}

function once<T>(compute: () => T): () => T {
  let value: T | undefined;
  return () => (value ??= compute());
}

export function nextLevel(model: DiskModel, period: number, taken: number, shorter: Level | undefined): Level {
  const grid = model.grid(period);
  const usableMicroseconds = model.usableMicroseconds(period) - taken;
  const level = { period, usableMicroseconds, grid, claimedMicroseconds: 0, longestRequest: 0 };
  if (!shorter) return { ...level, used: () => CERTAINLY_ZERO, gaps: 1, gapMicroseconds: usableMicroseconds };

  const gaps = period / shorter.period;
  const used = once(() => {
    // Capped at the whole period, not at d′: the scheduler lets a stream with budget left run to the period's end.
    const capped = saturate(shorter.used(), shorter.grid.bins);
    return sumOf(rebin(capped, shorter.grid.binMicroseconds / grid.binMicroseconds, grid.bins), gaps, grid.bins);
  });
  const gapMicroseconds = shorter.gaps * shorter.gapMicroseconds - shorter.claimedMicroseconds;
  return { ...level, used, gaps, gapMicroseconds };
}

function after(level: Level, claimed: number, time: () => Distribution): Level {
  const used = once(() => convolve(level.used(), time(), level.grid.bins));
  return { ...level, used, claimedMicroseconds: level.claimedMicroseconds + claimed };
}

/** Equations 3.13 and 3.24. Only whole requests count in a gap, and Statistical streams count at their worst. */
function holdsAtWorst({ gaps, gapMicroseconds, claimedMicroseconds, longestRequest }: Level): boolean {
  const unusable = gaps > 1 ? gapMicroseconds % longestRequest : 0;
  return claimedMicroseconds <= gaps * (gapMicroseconds - unusable) + TOLERANCE;
}

function usableBins({ usableMicroseconds, grid }: Level): number {
  return Math.max(0, Math.ceil(usableMicroseconds / grid.binMicroseconds - TOLERANCE));
}

/** Equation 3.21, as E[A(r)] = Σ_{x<r} U(x)·P(Z < d′ − x). Gives the least r in bins, or the best that E[A] reaches. */
function leastBudget(
  starts: Distribution,
  used: Distribution,
  usable: number,
  wanted: number,
): { bins?: number; served: number } {
  const below = new Float64Array(used.mass.length + 1);
  for (let i = 0; i < used.mass.length; i++) below[i + 1] = below[i]! + used.mass[i]!;
  let served = 0;
  for (let bin = starts.first; bin < Math.min(endOf(starts), usable - used.first); bin++) {
    served += starts.mass[bin - starts.first]! * below[Math.min(used.mass.length, usable - bin - used.first)]!;
    if (served >= wanted * (1 - TOLERANCE)) return { bins: bin + 1, served };
  }
  return { served };
}

/** T: all requests end within the budget, or one that starts within it runs past it and is the last. */
function timeUnderBudget(model: DiskModel, task: Task, requests: number, budget: number, grid: Grid): Distribution {
  const single = model.timeOfOne(task, grid);
  const { total, starts } = model.timeOfEach(task, requests, grid);
  const overrun = convolve(between(starts, budget - endOf(single), budget), single, grid.bins);
  return add(between(total, 0, budget), between(overrun, budget, grid.bins));
}

function withAllRequests(model: DiskModel, levels: Level[], task: Task): Level[] {
  const { loads } = task;
  const worstCase = model.worstCase(task);
  return levels.map((level, moment) =>
    after(level, loads[moment]! * worstCase, () => model.timeOfAll(task, loads[moment]!, level.grid)),
  );
}

function admitGuaranteed(model: DiskModel, before: Level[], task: Task): Outcome {
  const levels = withAllRequests(model, before, task);
  const present = levels.filter((_, moment) => task.loads[moment]! > 0);
  const worstCase = model.worstCase(task);
  for (const level of present) level.longestRequest = Math.max(level.longestRequest, worstCase);
  return present.every(holdsAtWorst) ? { levels } : {};
}

/** The stream has one budget, which must do at every moment. */
function admitStatistical(model: DiskModel, before: Level[], task: Task): Outcome {
  const { loads, quality } = task;
  const { grid } = before[0]!;
  let budget = 0;
  for (const [moment, level] of before.entries()) {
    const requests = loads[moment]!;
    if (requests === 0) continue;
    const { starts } = model.timeOfEach(task, requests, grid);
    const { bins, served } = leastBudget(starts, level.used(), usableBins(level), requests * quality);
    if (bins === undefined) return { reachableQuality: served / requests };
    budget = Math.max(budget, bins);
  }
  const budgetMicroseconds = Math.ceil(budget * grid.binMicroseconds);
  const claimed = budgetMicroseconds + model.worstCase(task);
  const levels = before.map((level, moment) =>
    loads[moment] ? after(level, claimed, () => timeUnderBudget(model, task, loads[moment]!, budget, grid)) : level,
  );
  return { levels, budgetMicroseconds };
}

/** A pool's members may lose requests in two ways, to a full period and to their own budget. Each gets half. */
function halfLoss(quality: number): number {
  return (1 + quality) / 2;
}

function admitPool(model: DiskModel, before: Level[], task: Task): Outcome {
  const levels = withAllRequests(model, before, task);
  const chances = levels.map((level, moment) =>
    task.loads[moment] ? massOf(between(level.used(), 0, usableBins(level))) : 1,
  );
  return Math.min(...chances) >= halfLoss(task.quality) - TOLERANCE ? { levels } : {};
}

/** The budget of a Statistical pool's member whose peak is `requests`. */
export function memberBudget(model: DiskModel, task: Task, requests: number): number {
  const { period, quality } = task;
  const grid = model.grid(period);
  const { starts } = model.timeOfEach(task, requests, grid);
  const { bins = grid.bins } = leastBudget(starts, CERTAINLY_ZERO, grid.bins, requests * halfLoss(quality));
  return Math.ceil(bins * grid.binMicroseconds);
}

export function admitTask(model: DiskModel, levels: Level[], task: Task): Outcome {
  if (!model.knows(task.direction)) return {};
  return (task.quality === 1 ? admitGuaranteed : task.isPool ? admitPool : admitStatistical)(model, levels, task);
}

/** A sweep goes first in its period, and takes `time` at most. */
export function admitSweep(before: Level[], time: number): Outcome {
  const levels = before.map((level) =>
    after(level, time, () => certainly(Math.ceil(time / level.grid.binMicroseconds))),
  );
  return levels.every(holdsAtWorst) ? { levels } : {};
}
