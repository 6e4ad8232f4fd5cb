/** Finds a time budget for every stream, or the first that has none. */
import { wholeRequestMicroseconds } from '../../crds/enforcement.ts';
import { shareOf } from '../../crds/member-share.ts';
import type { Grant, Stream } from '../../crds/schedule.ts';
import { keyOf } from './commands.ts';
import { checkConcurrency } from './concurrency.ts';
import type { ConcurrencyShortfall } from './concurrency.ts';
import type { DiskModel } from './disk-model.ts';
import { admitInteractive, interactiveLoad } from './interactive.ts';
import type { LatencyShortfall } from './interactive.ts';
import { admitSweep, admitTask, memberBudget, nextLevel } from './levels.ts';
import type { Level, Outcome } from './levels.ts';
import { sweepOf } from './sweep.ts';
import type { Sweep } from './sweep.ts';
import { rankedTasks } from './tasks.ts';
import type { Task } from './tasks.ts';
import { horizonOf } from './timeline.ts';
import type { Member } from './timeline.ts';

const USUAL_MOST_MOMENTS = 16;
const MAX_REMEMBERED_LEVELS = 1024;

export interface Shortfall extends LatencyShortfall, ConcurrencyShortfall {
  /** Statistical: the best quality that any budget gives. */
  reachableQuality?: number;
}

export type Budgets = { grants: Grant[]; shortfall?: undefined } | { shortfall: Shortfall };

/** The steps that have been taken from one outcome. One more stream changes nothing that ranks before it. */
interface Step {
  outcome: Outcome;
  next: Map<string, Step>;
}

const memories = new WeakMap<DiskModel, { root: Step; levels: number }>();

/** Returns a function that takes the next step, or recalls it. `key` must hold all that the step depends on. */
function walker(model: DiskModel): (key: unknown[], take: (levels: Level[]) => Outcome) => Outcome {
  const known = memories.get(model);
  const isFull = !known || known.levels > MAX_REMEMBERED_LEVELS;
  const memory = isFull ? { root: { outcome: { levels: [] }, next: new Map() }, levels: 0 } : known;
  memories.set(model, memory);
  let step: Step = memory.root;
  return (key, take) => {
    const { outcome, next } = step;
    const recalled = next.get(key.join());
    step = recalled ?? { outcome: take(outcome.levels!), next: new Map() };
    next.set(key.join(), step);
    if (!recalled) memory.levels += outcome.levels!.length || 1;
    return step.outcome;
  };
}

/** How much longer than a chunk the requests that run whole can block. */
function extraBlocking(model: DiskModel, ranked: Task[]): number {
  if (model.seekBackMicroseconds === 0) return 0;
  const requests = ranked.flatMap(({ members, quality, direction, size }) =>
    members.map(() => ({ isGuaranteed: quality === 1, microseconds: model.worstCase({ direction, size }) })),
  );
  return Math.max(0, wholeRequestMicroseconds(requests) - model.blockingMicroseconds);
}

function budgetOf(model: DiskModel, task: Task, stream: Stream, outcome: Outcome): number {
  if (task.quality === 1) return stream.requestsPerPeriod * stream.worstCaseMicroseconds;
  return outcome.budgetMicroseconds ?? memberBudget(model, task, stream.requestsPerPeriod);
}

/** Fills in the streams' budgets. */
function admitPeriodic(model: DiskModel, ranked: Task[], interactive: Member[], sweep?: Sweep): Shortfall | undefined {
  const blocking = sweep ? 0 : extraBlocking(model, ranked);
  const step = walker(model);
  const outcomes = new Map<Task, Outcome>();
  for (const [rank, task] of ranked.entries()) {
    const { period, quality, isPool, loads, members } = task;
    if (period !== ranked[rank - 1]?.period) {
      const taken = interactiveLoad(interactive, period) + blocking;
      step(['level', period, taken, loads.length], (shorter) => ({
        levels: loads.map((_, moment) => nextLevel(model, period, taken, shorter[moment])),
      }));
    }
    let outcome: Outcome;
    if (!sweep?.tasks.includes(task)) {
      outcome = step([quality, keyOf(task), isPool, loads], (levels) => admitTask(model, levels, task));
    } else if (task === sweep.tasks.at(-1)) {
      outcome = step(['sweep', sweep.microseconds], (levels) => admitSweep(levels, sweep.microseconds));
    } else continue;
    if (!outcome.levels) return { ...members.at(-1)!, reachableQuality: outcome.reachableQuality };
    outcomes.set(task, outcome);
  }
  for (const task of ranked) {
    for (const { stream } of task.members) {
      if (sweep?.tasks.includes(task)) {
        Object.assign(stream, {
          swept: true,
          budgetMicroseconds: Math.ceil(stream.requestsPerPeriod * sweep.costOf(task)),
        });
      } else stream.budgetMicroseconds = budgetOf(model, task, stream, outcomes.get(task)!);
    }
  }
  return undefined;
}

/** Budgets of streams that peak at different times add up to more than the disk has. These shares do not. */
function assignShares(model: DiskModel, timed: Task[]): void {
  const timeAt = (moment: number, task: Task, of: Stream): number => {
    const { members, loads, isPool, quality } = task;
    const peaks = members.reduce((sum, { stream }) => sum + stream.requestsPerPeriod, 0);
    const atPeak = isPool && quality < 1 ? of.requestsPerPeriod * model.meanTime(task) : of.budgetMicroseconds;
    return (atPeak * loads[moment]!) / peaks;
  };
  const streams = timed.flatMap((task) => task.members.map(({ stream }) => ({ task, stream })));
  const shares = (timed[0]?.loads ?? []).map((_, moment) =>
    streams.reduce((sum, { task, stream }) => sum + timeAt(moment, task, stream) / task.period, 0),
  );
  const busiest = shares.indexOf(Math.max(...shares));
  for (const { task, stream } of streams) stream.shareMicroseconds = Math.round(timeAt(busiest, task, stream));
}

function withoutBudget(stream: Stream): Stream {
  const copy = { ...stream, budgetMicroseconds: 0, worstCaseMicroseconds: 0, priority: 0 };
  delete copy.swept;
  delete copy.shareMicroseconds;
  return copy;
}

function budgetsOfShares(model: DiskModel, granted: Grant[], mostMoments: number): Budgets {
  const grants = granted.map((grant) => ({ ...grant, streams: grant.streams.map(withoutBudget) }));
  const all = grants
    .filter((grant) => !grant.suspended)
    .flatMap((grant) => grant.streams.map((stream) => ({ grant, stream })))
    .filter(({ stream }) => stream.requestsPerPeriod > 0);
  const interactive = all.filter(({ grant }) => grant.terms.type === 'Interactive');
  const tooSlow = admitInteractive(model, interactive);
  if (tooSlow) return { shortfall: tooSlow };

  const periodic = all.filter(({ grant }) => grant.terms.type !== 'Interactive');
  const ranked = rankedTasks(periodic, horizonOf(grants), mostMoments);
  let priority = 0;
  for (const task of ranked) {
    const worstCaseMicroseconds = model.worstCase(task);
    for (const { stream } of task.members) Object.assign(stream, { worstCaseMicroseconds, priority: priority++ });
  }
  // Statistical neighbours count a sweep at its worst, so they may fit better without one.
  const sweep = sweepOf(model, ranked);
  const isSwept = sweep && !admitPeriodic(model, ranked, interactive, sweep);
  const shortfall = (isSwept ? undefined : admitPeriodic(model, ranked, interactive)) ?? checkConcurrency(model, all);
  if (shortfall) return { shortfall };
  assignShares(
    model,
    ranked.filter(({ members }) => members[0]!.grant.window),
  );
  return { grants };
}

/** Returns copies of the grants with budgets and priorities, which are for this disk's share. Periods must be harmonic. */
export function assignBudgets(model: DiskModel, granted: Grant[], mostMoments = USUAL_MOST_MOMENTS): Budgets {
  const budgets = budgetsOfShares(model, granted.map(shareOf), mostMoments);
  if (budgets.shortfall) return budgets;
  const grants = budgets.grants.map((share, index) => {
    const whole = granted[index]!;
    if (!whole.layout && whole.format !== 'streams') return share;
    const streams = share.streams.map(
      ({ budgetMicroseconds, worstCaseMicroseconds, priority, swept, shareMicroseconds }, way) => ({
        ...withoutBudget(whole.streams[way]!),
        ...{ budgetMicroseconds, worstCaseMicroseconds, priority },
        ...(swept && { swept }),
        ...(shareMicroseconds !== undefined && { shareMicroseconds }),
      }),
    );
    return { ...whole, streams };
  });
  return { grants };
}
