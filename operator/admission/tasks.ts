/** From grants to the ranked tasks that the schedulability test takes. */
import { periodMicroseconds } from '../../crds/schedule.ts';
import type { Grant } from '../../crds/schedule.ts';
import { fraction } from '../../crds/units.ts';
import { requestOf } from './commands.ts';
import type { Request } from './commands.ts';
import { busiestMoments } from './timeline.ts';
import type { Member } from './timeline.ts';

/** One stream, or a pool of all the streams with traces that are otherwise alike. */
export interface Task extends Request {
  members: Member[];
  isPool: boolean;
  period: number;
  quality: number;
  /** Requests per period at each of the disk's busiest moments. Without windows there is one moment. */
  loads: number[];
}

export function qualityOf({ terms }: Grant): number {
  return terms.quality === undefined ? 1 : fraction(terms.quality);
}

/** Shortest period first, then highest quality, then in order of admission. */
export function rankedTasks(periodic: Member[], horizon: number, mostMoments: number): Task[] {
  const tasks = new Map<unknown, Task>();
  for (const member of periodic) {
    const { grant, stream } = member;
    const kind = {
      period: periodMicroseconds(grant),
      quality: qualityOf(grant),
      ...requestOf(grant, stream),
    };
    const isPool = stream.trace !== undefined;
    const key = isPool ? Object.values(kind).join() : member;
    const task = tasks.get(key) ?? { ...kind, isPool, members: [], loads: [] };
    task.members.push(member);
    tasks.set(key, task);
  }
  const ranked = [...tasks.values()].sort((a, b) => a.period - b.period || b.quality - a.quality);
  const timed = ranked.filter(({ members }) => members[0]!.grant.window);
  const moments = busiestMoments(
    timed.map(({ members }) => members),
    horizon,
    mostMoments,
  );
  for (const task of ranked) {
    const group = timed.indexOf(task);
    task.loads = moments.map((load) => load[group] ?? task.members[0]!.stream.requestsPerPeriod);
  }
  return ranked;
}
