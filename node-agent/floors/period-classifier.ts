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
import type { Entry, Shortfall } from './floor-history.ts';
import { periodsIn } from './floor.ts';
import type { Floor } from './floor.ts';
import { between } from './reading.ts';
import type { Reading, Totals } from './reading.ts';

/** A program that is held up still works between its requests. */
const HELD_UP_SHARE = 2 / 3;
/**
 * No counter has the way between a program and its device. It wakes one thread, where the way on to the engine wakes
 * two, so it is taken to be half as long. More than the bound is a queue, which that way does not have.
 */
const WAY_TO_DEVICE = { shareOfWayOn: 0.5, mostMs: 0.25 };
/** A timer's slack of 50 µs and a wake-up take this long, so a shorter gap between two requests is no pause. */
const SHORTEST_PAUSE_MS = 0.075;
/** This much of a period counts as a whole one. */
const NEARLY_ALL = 0.8;
/** A volume that is held to exactly its floor, by a limit or a bucket, loses a little to rounding. */
const TOLERATED_LOSS = 0.01;
/** In full queues of the disk, as in native/scheduler/tuning.h, and as a share of a window. */
const TOLERATED_LAG = { queues: 8, share: 0.25 };
/** So that the counters never lag by more. */
const MOST_DOUBTFUL_WINDOWS = 4;

export type Outcome = 'met' | 'missed' | 'idle';

/** A window in which the volume was held up and got less than it was owed. */
type ShortWindow = Required<Pick<Entry, 'lostRequests' | 'trouble'>> & { periods: number };

interface Absence {
  /** The start of the window that it cut short, and the first reading after it. */
  from: Reading;
  back: Reading;
  awayMs: number;
}

/** The sum of the ended requests' times, as their program saw them. */
function programRequestMs({ deviceRequestMs, engineRequestMs, deviceEnded }: Totals): number {
  const wayOnMs = Math.max(0, deviceRequestMs - engineRequestMs);
  return deviceRequestMs + Math.min(WAY_TO_DEVICE.shareOfWayOn * wayOnMs, WAY_TO_DEVICE.mostMs * deviceEnded);
}

/** The time with at least one request outstanding, or a writer held back. */
function waitedBetween(before: Reading, after: Reading): number {
  const span = between(before, after);
  // The kernel counts a request's time only when it ends.
  if (before.inFlight > span.deviceEnded && after.inFlight > 0) return span.timeMs;
  const engineDepth = span.engineWaitMs > 0 ? Math.max(1, span.engineRequestMs / span.engineWaitMs) : 1;
  const deviceWaitMs =
    Math.min(span.deviceRequestMs / engineDepth, span.deviceBusyMs) +
    (programRequestMs(span) - span.deviceRequestMs) / engineDepth;
  return Math.min(span.timeMs, Math.max(span.engineWaitMs, deviceWaitMs, span.throttledMs));
}

/**
 * The time for which the floor is owed: the wait, or less while fewer requests are in flight than were reserved. A
 * program that waits nearly all the time and never pauses can ask for no more, so it is owed all of the span.
 */
function owedPart(span: Totals, waitedMs: number, { concurrency }: Floor): number {
  const requestMs = Math.max(waitedMs, span.engineRequestMs, programRequestMs(span));
  const owedMs =
    span.deviceEnded === 0 ? waitedMs : Math.min(waitedMs, Math.max(requestMs / concurrency, span.throttledMs));
  const isHurried =
    span.timeMs - owedMs <= Math.min((1 - NEARLY_ALL) * span.timeMs, SHORTEST_PAUSE_MS * span.deviceEnded);
  return isHurried ? span.timeMs : owedMs;
}

/**
 * How far behind its floor a volume may be. Requests that wait together may be served at any time in `spreadMs`. A
 * program that sends them a few at a time is kept close to its rate instead.
 */
function graceOf(start: Reading, end: Reading, spreadMs: number, { blockingMs }: Floor): number {
  const span = between(start, end);
  const together = Math.max(1, start.inFlight, end.inFlight, span.engineRequestMs / span.timeMs);
  const closeMs = Math.max(TOLERATED_LAG.share * span.timeMs, TOLERATED_LAG.queues * blockingMs);
  return Math.min(spreadMs, Math.max(closeMs, (spreadMs * together) / Math.max(1, span.deviceEnded)));
}

function hasAsked(span: Totals, end: Reading): boolean {
  return span.deviceEnded > 0 || span.engineWaitMs + span.throttledMs > 0 || end.inFlight > 0;
}

export class PeriodClassifier {
  readonly periods: Record<Outcome, number> = { met: 0, missed: 0, idle: 0 };
  /** Whether the last window had some IO, but less than the floor. */
  isBelowFloor = false;
  readonly #history = new FloorHistory();
  #last?: Reading;
  #window?: { start: Reading; waitedMs: number };
  /** The latest windows, while it is open whether the volume only spent its lead in them. */
  #doubtful: ShortWindow[] = [];
  #absence?: Absence;
  /** How far the volume is ahead of its floor, or behind. */
  #leadMs = 0;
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
      window.waitedMs += waitedBetween(last, now);
      // Readings come at times that vary a little, and a period may be as long as their interval.
      const hasEnded = Math.floor(now.timeMs / floor.periodMs) > Math.floor(window.start.timeMs / floor.periodMs);
      if (!hasEnded || now.timeMs - window.start.timeMs < NEARLY_ALL * floor.periodMs) return;
      this.#classify(window.start, now, window.waitedMs, floor);
    }
    this.#window = { start: now, waitedMs: 0 };
  }

  /** For a span in which the volume had no device, or its streams no engine. */
  lose(fromMs: number, toMs: number, floor: Floor, cause: Cause = 'KeeperAway'): void {
    this.#history.age(toMs, floor);
    this.#miss(fromMs, toMs, cause, floor);
  }

  /** The counters of another device have nothing to do with the last reading. */
  restart(awayMs: number): void {
    this.#last = this.#window = this.#absence = undefined;
    this.awayMs = awayMs;
  }

  #classify(start: Reading, end: Reading, waitedMs: number, floor: Floor): void {
    const span = between(start, end);
    const { count: periods, requests } = periodsIn(floor, start.timeMs, end.timeMs);
    const perMs = periods > 0 ? requests / periods / floor.periodMs : 0;
    const got = requestsIn(span, floor);
    const owed = perMs * owedPart(span, waitedMs, floor) * (1 - TOLERATED_LOSS);
    this.isBelowFloor = got > 0 && got < perMs * span.timeMs * (1 - TOLERATED_LOSS);
    const wasHeldUp = waitedMs >= HELD_UP_SHARE * span.timeMs;
    if (span.transfers > 0) this.#transferSize = span.bytes / span.transfers / floor.requestBytes;

    // The scheduler may serve one period's requests at its start, and those of the next at its end.
    const spreadMs = Math.max(floor.periodMs + floor.deadlineMs, span.timeMs / 2);
    const graceMs = graceOf(start, end, spreadMs, floor) + Math.max(0, this.#transferSize - 1) / perMs;
    const surplusMs = got / perMs - span.timeMs;
    const gainedMs = wasHeldUp ? (got / owed - 1) * waitedMs : surplusMs;
    // Only more than the whole floor earns a lead. One from the program's own pauses would hide a later shortfall.
    const mostLeadMs = Math.min(Math.max(0, this.#leadMs) + Math.max(0, surplusMs), Math.max(0, spreadMs - graceMs));
    const leadMs = owed > 0 ? Math.min(this.#leadMs + gainedMs, mostLeadMs) : 0;
    // A program that was not held up has asked for no more.
    this.#leadMs = Math.max(leadMs, wasHeldUp ? -graceMs : 0);

    const outcome = hasAsked(span, end) ? 'met' : 'idle';
    if (outcome === 'met') this.#history.add({ timeMs: end.timeMs, dueRequests: perMs * span.timeMs });
    if (wasHeldUp && got < owed) {
      const trouble = { cause: causeOf(span, waitedMs, owed, floor), ms: waitedMs };
      this.#doubtful.push({ periods, lostRequests: owed - got, trouble });
      if (leadMs < -graceMs) this.#decide('missed', 0, end.timeMs);
      else this.#decide('met', MOST_DOUBTFUL_WINDOWS, end.timeMs);
    } else {
      this.#decide('met', 0, end.timeMs);
      this.periods[outcome] += periods;
    }
  }

  /** Counts the doubtful windows, but for the last `left`. */
  #decide(outcome: Outcome, left: number, timeMs: number): void {
    for (const { periods, ...loss } of this.#doubtful.splice(0, this.#doubtful.length - left)) {
      this.periods[outcome] += periods;
      if (outcome === 'missed') this.#history.add({ timeMs, ...loss });
    }
  }

  #noteRequests(last: Reading, now: Reading, floor: Floor): void {
    const span = between(last, now);
    const { onTime } = span;
    // Its program did not get it in time either.
    const late = span.late + span.failed;
    if (onTime + late === 0) return;
    const waitedMs = waitedBetween(last, now);
    const owed = (floor.requestsAt(now.timeMs) * owedPart(span, waitedMs, floor)) / floor.periodMs;
    const cause = (): Cause => (span.awayMs > 0 || this.#absence ? 'AgentAway' : causeOf(span, waitedMs, owed, floor));
    const trouble = late > 0 ? { cause: cause(), ms: waitedMs } : undefined;
    this.#history.add({ timeMs: now.timeMs, onTime, late, trouble });
  }

  /** How long requests waited for the agent is known once they have ended, from the time that the kernel counts. */
  #settle({ from, back, awayMs }: Absence, last: Reading, now: Reading, floor: Floor): void {
    if (now.deviceEnded - back.deviceEnded < back.inFlight) return;
    this.#absence = undefined;
    const { deviceRequestMs, deviceBusyMs } = between(from, now);
    const sinceBackMs = last.timeMs - back.timeMs + between(last, now).engineWaitMs;
    const ofThoseHeld = back.inFlight > 0 ? deviceRequestMs / back.inFlight - sinceBackMs : 0;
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
