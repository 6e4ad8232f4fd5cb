/**
 * Judges one floor by what its program got. It reads no clock and no file.
 *
 * A program that is held up sends fewer requests, so their latency proves nothing. Instead the floor is owed for the
 * time that the volume spends waiting, and a period is missed if the volume waited for nearly all of it and is behind.
 * Readings do not fall on the scheduler's boundaries, so they are gathered into windows of one period or more.
 */
import { causeOf, requestsIn } from './causes.ts';
import type { Cause } from './causes.ts';
import { FloorHistory } from './floor-history.ts';
import type { Shortfall } from './floor-history.ts';
import { periodsIn } from './floor.ts';
import type { Floor } from './floor.ts';
import { between } from './reading.ts';
import type { Reading, Totals } from './reading.ts';

/** Leaves a blocking program the time to wake up and send its next request. */
const NEARLY_ALL = 0.8;
/** A volume that is held to exactly its floor, by a limit or a bucket, loses a little to rounding. */
const TOLERATED_LOSS = 0.01;

export type Outcome = 'met' | 'missed' | 'idle';

interface Waiting {
  /** With at least one request outstanding. */
  waitedMs: number;
  /** The same, scaled down while fewer requests were in flight than the reservation counts on. */
  owedMs: number;
}

interface Absence {
  /** The start of the window that it cut short, and the first reading after it. */
  from: Reading;
  back: Reading;
  awayMs: number;
}

function waitingBetween(before: Reading, after: Reading, { concurrency }: Floor): Waiting {
  const span = between(before, after);
  // The kernel counts a request's time only when it ends.
  if (before.inFlight > span.deviceEnded && after.inFlight > 0) return { waitedMs: span.timeMs, owedMs: span.timeMs };
  const engineDepth = span.engineWaitMs > 0 ? Math.max(1, span.engineRequestMs / span.engineWaitMs) : 1;
  const deviceWaitMs = Math.min(span.deviceRequestMs / engineDepth, span.deviceBusyMs);
  const waitedMs = Math.min(span.timeMs, Math.max(span.engineWaitMs, deviceWaitMs));
  const requestMs = Math.max(waitedMs, span.engineRequestMs, span.deviceRequestMs);
  return { waitedMs, owedMs: Math.min(waitedMs, requestMs / concurrency) };
}

function hasAsked(span: Totals, end: Reading): boolean {
  return span.deviceEnded > 0 || span.engineWaitMs > 0 || end.inFlight > 0;
}

export class PeriodJudge {
  readonly periods: Record<Outcome, number> = { met: 0, missed: 0, idle: 0 };
  readonly #history = new FloorHistory();
  #last?: Reading;
  #window?: Waiting & { start: Reading };
  #absence?: Absence;
  /** How many requests the volume is ahead of what it is owed. */
  #lead = Infinity;
  /** Of its recent transfers, in requests of the floor's size. One counts only when it ends. */
  #transferSize = 1;

  /** Its volume was being served until `awayMs` of the readings had this value. */
  constructor(private awayMs: number) {}

  shortfall(floor: Floor): Shortfall | undefined {
    return this.#history.shortfall(floor);
  }

  observe(now: Reading, floor: Floor): void {
    const [last, window] = [this.#last, this.#window];
    const awayMs = now.awayMs - this.awayMs;
    [this.#last, this.awayMs] = [now, now.awayMs];
    this.#history.age(now.timeMs, floor);
    if (last) this.#noteRequests(last, now, floor);
    if (last && this.#absence) this.#settle(this.#absence, last, now, floor);
    if (awayMs > 0) this.#absence ??= { from: window?.start ?? now, back: now, awayMs };

    if (last && window && awayMs === 0) {
      const { waitedMs, owedMs } = waitingBetween(last, now, floor);
      window.waitedMs += waitedMs;
      window.owedMs += owedMs;
      // Readings come at times that vary a little, and a period may be as long as their interval.
      const hasEnded = Math.floor(now.timeMs / floor.periodMs) > Math.floor(window.start.timeMs / floor.periodMs);
      if (!hasEnded || now.timeMs - window.start.timeMs < NEARLY_ALL * floor.periodMs) return;
      this.#judge(window.start, now, window, floor);
    }
    this.#window = { start: now, waitedMs: 0, owedMs: 0 };
  }

  /** For a span in which the volume had no device, and failed whatever it was asked. */
  lose(fromMs: number, toMs: number, floor: Floor): void {
    this.#history.age(toMs, floor);
    this.#miss(fromMs, toMs, 'KeeperAway', floor);
  }

  /** The counters of another device have nothing to do with the last reading. */
  restart(awayMs: number): void {
    this.#last = this.#window = this.#absence = undefined;
    this.awayMs = awayMs;
  }

  #judge(start: Reading, end: Reading, { waitedMs, owedMs }: Waiting, floor: Floor): void {
    const span = between(start, end);
    const { count, requests } = periodsIn(floor, start.timeMs, end.timeMs);
    const perMs = count > 0 ? requests / count / floor.periodMs : 0;
    const got = requestsIn(span, floor);
    if (span.transfers > 0) this.#transferSize = span.bytes / span.transfers / floor.requestBytes;

    // The scheduler may serve a period's requests at any time within it, so that much of a lead is carried over.
    const mostLead = perMs * Math.max(floor.deadlineMs, span.timeMs / 2) + Math.max(0, this.#transferSize - 1);
    const owed = perMs * owedMs * (1 - TOLERATED_LOSS);
    const wasHeldUp = waitedMs >= NEARLY_ALL * span.timeMs;
    const unasked = wasHeldUp ? 0 : perMs * (span.timeMs - waitedMs);
    const lead = Math.min(this.#lead, mostLead) + got + unasked - owed;
    this.#lead = count > 0 ? Math.max(0, lead) : Infinity;

    const isMissed = count > 0 && wasHeldUp && lead < 0;
    const outcome = isMissed ? 'missed' : hasAsked(span, end) ? 'met' : 'idle';
    this.periods[outcome] += count;
    if (outcome === 'idle') return;
    this.#history.add({
      timeMs: end.timeMs,
      dueRequests: perMs * span.timeMs,
      ...(isMissed && { lostRequests: -lead, trouble: { cause: causeOf(span, waitedMs, owed, floor), ms: waitedMs } }),
    });
  }

  #noteRequests(last: Reading, now: Reading, floor: Floor): void {
    const span = between(last, now);
    const { onTime, late } = span;
    if (onTime + late === 0) return;
    const { waitedMs, owedMs } = waitingBetween(last, now, floor);
    const owed = (floor.requestsAt(now.timeMs) * owedMs) / floor.periodMs;
    const cause = (): Cause => (span.awayMs > 0 || this.#absence ? 'AgentAway' : causeOf(span, waitedMs, owed, floor));
    const trouble = late > 0 ? { cause: cause(), ms: waitedMs } : undefined;
    this.#history.add({ timeMs: now.timeMs, onTime, late, trouble });
  }

  /** How long requests waited for the agent is known once they have ended, from the time that the kernel counts. */
  #settle({ from, back, awayMs }: Absence, last: Reading, now: Reading, floor: Floor): void {
    if (now.deviceEnded - back.deviceEnded < back.inFlight) return;
    this.#absence = undefined;
    const { deviceRequestMs, deviceBusyMs } = between(from, now);
    const ofThoseHeld = back.inFlight > 0 ? deviceRequestMs / back.inFlight - (last.timeMs - back.timeMs) : 0;
    // They may have ended before the agent looked.
    const ofAny = Math.min(deviceRequestMs, deviceBusyMs) - (now.timeMs - back.timeMs);
    const waitedMs = Math.min(awayMs, Math.max(0, ofThoseHeld, ofAny));

    const { periodMs } = floor;
    const lastEndMs = Math.floor(back.timeMs / periodMs) * periodMs + periodMs / 2;
    const firstMissedMs = lastEndMs - Math.floor(waitedMs / periodMs + 1 - NEARLY_ALL) * periodMs;
    const earlier = periodsIn(floor, Math.min(from.timeMs, back.timeMs - awayMs), firstMissedMs);
    this.periods[hasAsked(between(from, back), back) ? 'met' : 'idle'] += earlier.count;
    this.#miss(firstMissedMs, lastEndMs, 'AgentAway', floor);
  }

  #miss(fromMs: number, toMs: number, cause: Cause, floor: Floor): void {
    const { count, requests } = periodsIn(floor, fromMs, toMs);
    if (count === 0) return;
    this.periods.missed += count;
    const trouble = { cause, ms: count * floor.periodMs };
    this.#history.add({ timeMs: toMs, dueRequests: requests, lostRequests: requests, trouble });
  }
}
