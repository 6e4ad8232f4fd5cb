/** Cheng's bound (chapters 4 and 5): requests that are served in one pass over the disk share its seeks. */
import type { Direction } from '../../crds/fields.ts';
import { serviceTimesOf } from '../../crds/profile.ts';
import { isBatched } from '../../crds/stream-volume.ts';
import { bytes } from '../../crds/units.ts';
import type { DiskModel } from './disk-model.ts';
import type { Task } from './tasks.ts';

interface Point {
  requests: number;
  microseconds: number;
}

export interface Sweep {
  tasks: Task[];
  /** The longest that it takes. */
  microseconds: number;
  /** One request's part of that. */
  costOf(task: Task): number;
}

/** The curve bends downwards, so a line through two neighbouring points lies above it everywhere but between them. */
function positioningTime(curve: Point[], requests: number): number {
  const bounds = curve.flatMap((point, index) => {
    const { requests: from, microseconds: time } = curve[index - 1] ?? { requests: 0, microseconds: 0 };
    const slope = (point.microseconds - time) / (point.requests - from);
    if (requests >= point.requests) return slope > 0 ? [time + slope * (requests - from)] : [];
    return requests <= from && slope > 0 ? [time + slope * (requests - from)] : [point.microseconds];
  });
  // A curve that was measured may not bend so everywhere, and no bound is below a point that has been passed.
  const passed = curve.findLast((point) => point.requests <= requests)?.microseconds ?? 0;
  return Math.max(passed, Math.min(...bounds));
}

/** On the slowest zone, plus whatever the profile shows that this size and direction cost over a small read. */
function transferTime(model: DiskModel, direction: Direction, size: number): number {
  const rates = model.profile.mechanics!.transferRates;
  const timeAt = (rate: number, length: number): number => (length / rate) * 1e6 * model.slowdown;
  const profiled = serviceTimesOf(model.profile, direction).map((entry) => bytes(entry.requestSize));
  const measured = profiled.find((each) => each >= size) ?? size;
  const usual = rates.reduce((sum, rate) => sum + timeAt(rate, measured), 0) / rates.length;
  const beyond = model.meanTime({ direction, size: measured }) - model.meanTime({ direction: 'Read', size: 1 }) - usual;
  return timeAt(Math.min(...rates), size) + Math.max(0, beyond);
}

/** Undefined unless every Guaranteed stream is batched, has the shortest period and no window or syncs, and a sweep saves time. */
export function sweepOf(model: DiskModel, ranked: Task[]): Sweep | undefined {
  const curve = model.profile.mechanics?.sweeps?.toSorted((a, b) => a.requests - b.requests);
  const tasks = ranked.filter(({ quality }) => quality === 1);
  // A stream volume's commit waits for nothing but the engine.
  const maySweep = ({ period, direction, syncs, format, members }: Task): boolean =>
    (!syncs || format === 'streams') &&
    period === ranked[0]!.period &&
    model.knows(direction) &&
    members.every(({ grant }) => isBatched(grant) && !grant.window);
  if (!curve?.length || tasks.length === 0 || !tasks.every(maySweep)) return undefined;

  const total = (cost: (task: Task) => number): number =>
    tasks.reduce((sum, task) => sum + task.loads[0]! * cost(task), 0);
  const requests = total(() => 1);
  // A neighbour's request that the sweep cuts short needs a second seek.
  const interruption = tasks.length < ranked.length ? model.seekBackMicroseconds : 0;
  const positioning = (positioningTime(curve, requests) * model.slowdown + interruption) / requests;
  const costOf = (task: Task): number => {
    const { direction, size } = task;
    const ofSyncs = task.syncs ? Math.max(0, model.worstCase(task) - model.worstCase({ direction, size })) : 0;
    return positioning + transferTime(model, direction, size) + ofSyncs;
  };
  const saves = total(costOf) < total((task) => model.worstCase(task));
  return saves ? { tasks, microseconds: total(costOf), costOf } : undefined;
}
