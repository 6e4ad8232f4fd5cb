/** Reuther's schedulability test (equations 3.11 to 3.25): finds a time budget for every stream, or the first that has none. */
import { periodMicroseconds, requestBytes } from '../../crds/schedule.ts';
import type { Grant, Stream } from '../../crds/schedule.ts';
import { fraction } from '../../crds/units.ts';
import type { DiskModel, Grid } from './disk-model.ts';
import { CERTAINLY_ZERO, convolve, rebin, repeat, saturate } from './distribution.ts';
import type { Distribution } from './distribution.ts';
import { admitInteractive, interactiveLoad } from './interactive.ts';
import type { LatencyShortfall } from './interactive.ts';

const TOLERANCE = 1e-9;

export interface Shortfall extends LatencyShortfall {
  /** Statistical: the best quality that any budget gives. */
  reachableQuality?: number;
}

export type Budgets = { grants: Grant[]; shortfall?: undefined } | { shortfall: Shortfall };

interface Task {
  grant: Grant;
  stream: Stream;
  period: number;
  quality: number;
}

/** The streams of one period length, and what those before them have taken. */
interface Level {
  period: number;
  /** d′, less what Interactive streams and whole requests can take. */
  usableMicroseconds: number;
  grid: Grid;
  /** Z: the time that higher priorities use in one period. */
  used: Distribution;
  /** The gaps that shorter periods leave in the worst case: how many, and how long each is. */
  gaps: number;
  gapMicroseconds: number;
  /** The worst-case time of this level's own streams so far, and of their longest request. */
  claimedMicroseconds: number;
  longestRequest: number;
}

export function qualityOf({ terms }: Grant): number {
  return terms.quality === undefined ? 1 : fraction(terms.quality);
}

/**
 * On a disk that seeks, the requests of the lowest Guaranteed stream and of those above it run whole, as in
 * native/scheduler/scheduler.cc. This is how much longer than a chunk they can block.
 */
function extraBlocking(model: DiskModel, ranked: Task[]): number {
  if (model.seekBackMicroseconds === 0 || ranked.length < 2) return 0;
  const whole = ranked.slice(0, ranked.findLastIndex(({ quality }) => quality === 1) + 1);
  const times = whole.map(({ grant, stream }) => model.worstCase(stream.direction, requestBytes(grant)));
  return Math.max(model.blockingMicroseconds, ...times) - model.blockingMicroseconds;
}

function nextLevel(model: DiskModel, period: number, taken: number, shorter: Level | undefined): Level {
  const grid = model.grid(period);
  const usableMicroseconds = model.usableMicroseconds(period) - taken;
  const level = { period, usableMicroseconds, grid, claimedMicroseconds: 0, longestRequest: 0 };
  if (!shorter) return { ...level, used: CERTAINLY_ZERO, gaps: 1, gapMicroseconds: usableMicroseconds };

  const gaps = period / shorter.period;
  const once = rebin(shorter.used, shorter.grid.binMicroseconds / grid.binMicroseconds, grid.bins);
  return {
    ...level,
    used: saturate(repeat(once, gaps, grid.bins).total, grid.bins),
    gaps,
    gapMicroseconds: shorter.gaps * shorter.gapMicroseconds - shorter.claimedMicroseconds,
  };
}

/** Equations 3.13 and 3.24. Only whole requests count in a gap, and Statistical streams count at their worst. */
function admitGuaranteed(level: Level, stream: Stream): boolean {
  stream.budgetMicroseconds = stream.requestsPerPeriod * stream.worstCaseMicroseconds;
  level.claimedMicroseconds += stream.budgetMicroseconds;
  level.longestRequest = Math.max(level.longestRequest, stream.worstCaseMicroseconds);
  const unusable = level.gaps > 1 ? level.gapMicroseconds % level.longestRequest : 0;
  return level.claimedMicroseconds <= level.gaps * (level.gapMicroseconds - unusable) + TOLERANCE;
}

/** Equation 3.21, as E[A(r)] = Σ_{x<r} U(x)·P(Z < d′ − x). Gives the least r in bins, or the best that E[A] reaches. */
function leastBudget(
  starts: Distribution,
  used: Distribution,
  usableBins: number,
  wanted: number,
): { bins?: number; served: number } {
  const below = new Float64Array(usableBins + 1);
  for (let bin = 0; bin < usableBins; bin++) below[bin + 1] = below[bin]! + (used[bin] ?? 0);
  let served = 0;
  for (let bin = 0; bin < Math.min(starts.length, usableBins); bin++) {
    served += starts[bin]! * below[usableBins - bin]!;
    if (served >= wanted * (1 - TOLERANCE)) return { bins: bin + 1, served };
  }
  return { served };
}

/** T: all requests end within the budget, or one that starts within it runs past it and is the last. */
function timeUnderBudget(time: ReturnType<DiskModel['timeOf']>, budgetBins: number, bins: number): Distribution {
  const overrun = convolve(time.starts.subarray(0, budgetBins), time.single, bins);
  const result = new Float64Array(Math.max(overrun.length, budgetBins));
  result.set(overrun);
  result.fill(0, 0, budgetBins).set(time.total.subarray(0, budgetBins));
  return result;
}

function admitTask(model: DiskModel, level: Level, { grant, stream, quality }: Task): Shortfall | undefined {
  const { grid } = level;
  const { direction, requestsPerPeriod } = stream;
  stream.worstCaseMicroseconds = model.worstCase(direction, requestBytes(grant));
  if (quality === 1 && !admitGuaranteed(level, stream)) return { grant, stream };

  const time = model.timeOf(direction, requestBytes(grant), requestsPerPeriod, grid);
  let taken = time.total;
  if (quality < 1) {
    const usableBins = Math.max(0, Math.ceil(level.usableMicroseconds / grid.binMicroseconds - TOLERANCE));
    const { bins, served } = leastBudget(time.starts, level.used, usableBins, requestsPerPeriod * quality);
    if (bins === undefined) return { grant, stream, reachableQuality: served / requestsPerPeriod };
    stream.budgetMicroseconds = Math.ceil(bins * grid.binMicroseconds);
    level.claimedMicroseconds += stream.budgetMicroseconds + stream.worstCaseMicroseconds;
    taken = timeUnderBudget(time, bins, grid.bins);
  }
  // Capped at the whole period, not at d′: the scheduler lets a stream with budget left run to the period's end.
  level.used = saturate(convolve(level.used, taken, grid.bins), grid.bins);
  return undefined;
}

/** Returns copies of the grants with budgets and priorities. Periods must be harmonic. */
export function assignBudgets(model: DiskModel, granted: Grant[]): Budgets {
  const grants = granted.map((grant) => ({
    ...grant,
    streams: grant.streams.map((stream) => ({
      ...stream,
      budgetMicroseconds: 0,
      worstCaseMicroseconds: 0,
      priority: 0,
    })),
  }));
  const all = grants
    .filter((grant) => !grant.suspended)
    .flatMap((grant) =>
      grant.streams.map((stream) => ({ grant, stream, period: periodMicroseconds(grant), quality: qualityOf(grant) })),
    )
    .filter(({ stream }) => stream.requestsPerPeriod > 0);
  const interactive = all.filter(({ grant }) => grant.terms.type === 'Interactive');
  const tooSlow = admitInteractive(model, interactive);
  if (tooSlow) return { shortfall: tooSlow };

  // The sort is stable, so streams of equal period and quality keep their order of admission.
  const tasks = all
    .filter(({ grant }) => grant.terms.type !== 'Interactive')
    .sort((a, b) => a.period - b.period || b.quality - a.quality);
  const blocking = extraBlocking(model, tasks);
  let level: Level | undefined;
  for (const [priority, task] of tasks.entries()) {
    if (task.period !== level?.period) {
      level = nextLevel(model, task.period, interactiveLoad(interactive, task.period) + blocking, level);
    }
    task.stream.priority = priority;
    const shortfall = model.knows(task.stream.direction) ? admitTask(model, level, task) : task;
    if (shortfall) return { shortfall };
  }
  return { grants };
}
