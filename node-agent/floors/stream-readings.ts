/**
 * Readings of a stream volume. It has no device, and the engine makes its requests a period at a time, so a stream
 * waits on us only while one is past its deadline, or while no engine serves it.
 */
import type { StreamsOfWay } from '../engine/stream-volume-types.ts';
import type { StreamCounters } from '../engine/types.ts';
import type { Floor } from './floor.ts';
import type { PeriodClassifier } from './period-classifier.ts';
import type { Reading, Totals } from './reading.ts';

/** The clients that were waiting have come back by then. */
const RETURN_MS = 2000;

interface Gap {
  fromMs: number;
  toMs: number;
  cause: 'AgentAway' | 'NotServed';
}

/** Of one direction. */
export class StreamReadings {
  #last: Pick<Totals, 'timeMs' | 'awayMs'>;
  #gap?: Gap;

  constructor(timeMs: number, awayMs: number) {
    this.#last = { timeMs, awayMs };
  }

  /** `served` is absent while no engine has the volume. */
  observe(
    classifier: PeriodClassifier,
    floor: Floor,
    totals: Totals,
    served?: { way: StreamsOfWay; counters: StreamCounters },
  ): void {
    const { timeMs, awayMs } = totals;
    const absentMs = awayMs - this.#last.awayMs;
    if (absentMs > 0 || !served) {
      const fromMs = this.#gap?.fromMs ?? Math.min(this.#last.timeMs, timeMs - absentMs);
      this.#gap = { fromMs, toMs: timeMs, cause: this.#gap?.cause ?? (absentMs > 0 ? 'AgentAway' : 'NotServed') };
      classifier.restart(awayMs);
    }
    this.#last = { timeMs, awayMs };
    if (!served) return;

    const { way, counters } = served;
    if (this.#gap) {
      const { fromMs, toMs, cause } = this.#gap;
      const wasAwaited = way.resumed > 0 || (toMs === timeMs && way.admittedBytesPerSecond > 0);
      if (wasAwaited && toMs - fromMs > floor.deadlineMs + floor.periodMs) classifier.lose(fromMs, toMs, floor, cause);
      if (wasAwaited || timeMs - toMs > RETURN_MS) this.#gap = undefined;
    }
    const overdueMs = way.overdueMicroseconds / 1000;
    const reading: Reading = {
      ...totals,
      // Their number is the engine's doing, so it is never the program's fault.
      transfers: 0,
      syncs: 0,
      commits: 0,
      engineWaitMs: overdueMs,
      engineRequestMs: overdueMs,
      deviceEnded: counters.transfers - counters.journalWrites,
      inFlight: 0,
    };
    classifier.observe(reading, floor);
  }
}
