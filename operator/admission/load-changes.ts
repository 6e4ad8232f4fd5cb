/** The rises and falls of streams' demands. Times are microseconds since 1970. */
import { periodMicroseconds, repeatMicroseconds, spanOf, stepsOf, windowAt } from '../../crds/schedule.ts';
import type { Grant, Span, Stream } from '../../crds/schedule.ts';

/** For all the repeating windows of a disk. */
export const MAX_REPEATED_CHANGES = 65_536;

export interface Member {
  grant: Grant;
  stream: Stream;
}

export interface Change {
  time: number;
  /** In requests per period. */
  by: number;
}

/** Within one window, in order. */
export function changesIn({ grant, stream }: Member, { start, end }: Span): Change[] {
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

/** The grant's windows that reach into any of the spans, which are in order. If it comes once, that one. */
export function windowsIn(grant: Grant, spans: Span[], most = Infinity): Span[] {
  if (!repeatMicroseconds(grant)) return [spanOf(grant)];
  const windows: Span[] = [];
  for (const { start, end } of spans) {
    let next = windowAt(grant, Math.max(start, windows.at(-1)?.end ?? start));
    for (; next.start < end && windows.length < most; next = windowAt(grant, next.end)) windows.push(next);
  }
  return windows;
}

function leastCommonMultiple(a: number, b: number): number {
  if (a > Number.MAX_SAFE_INTEGER) return a;
  let [divisor, rest] = [a, b];
  while (rest > 0) [divisor, rest] = [rest, divisor % rest];
  return (a / divisor) * b;
}

/** A span of `length` from each of the times, joined where they touch. */
function spansFrom(times: Float64Array, length: number): Span[] {
  const spans: Span[] = [];
  for (const start of times) {
    const last = spans.at(-1);
    if (last && start <= last.end) last.end = start + length;
    else spans.push({ start, end: start + length });
  }
  return spans;
}

function changesToList({ grant, stream }: Member, spans: Span[]): number {
  const windows = spans.reduce((sum, { start, end }) => sum + (end - start) / repeatMicroseconds(grant) + 1, 0);
  return windows * ((stepsOf(stream)?.length ?? 1) + 1);
}

/**
 * Gives each member's changes, such that every combination of loads from `horizon` on occurs among them. Repeating
 * windows come round together after the least common multiple of their intervals, so one such cycle after each other
 * change shows all that they can do. If that is too much to list, the most frequent count as always open.
 */
export function changesFrom(members: Member[], horizon: number): (member: Member) => Change[] {
  const once = (member: Member): Change[] => changesIn(member, spanOf(member.grant));
  const intervalOf = ({ grant }: Member): number => repeatMicroseconds(grant);
  if (!members.some(intervalOf)) return once;
  const opened = ({ grant, stream }: Member): Change[] => [{ time: spanOf(grant).start, by: stream.requestsPerPeriod }];
  const others = members.flatMap((member) => (intervalOf(member) ? opened(member) : once(member)));
  const times = Float64Array.from(others, ({ time }) => Math.max(time, horizon)).sort();

  const intervals = [...new Set(members.map(intervalOf))].filter(Boolean).sort((a, b) => b - a);
  let [cycle, shortest, spans] = [1, Infinity, [] as Span[]];
  for (const interval of intervals) {
    cycle = leastCommonMultiple(cycle, interval);
    const wider = spansFrom(times, cycle);
    const listed = members.filter((member) => intervalOf(member) >= interval);
    if (listed.reduce((sum, member) => sum + changesToList(member, wider), 0) > MAX_REPEATED_CHANGES) break;
    [shortest, spans] = [interval, wider];
  }
  return (member) => {
    if (!intervalOf(member)) return once(member);
    if (intervalOf(member) < shortest) return opened(member);
    return windowsIn(member.grant, spans).flatMap((window) => changesIn(member, window));
  };
}
