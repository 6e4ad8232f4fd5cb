/** What the engine and the kernel would count for a list of requests, in virtual time. */
import type { Floor } from '../../node-agent/floors/floor.ts';
import { PeriodClassifier } from '../../node-agent/floors/period-classifier.ts';
import { NO_TOTALS } from '../../node-agent/floors/reading.ts';
import type { Reading } from '../../node-agent/floors/reading.ts';

export const REQUEST_BYTES = 65536;

export interface Request {
  sentMs: number;
  /** When the engine took it from the kernel. Absent: at once. */
  takenMs?: number;
  endedMs: number;
  bytes?: number;
}

/** By default 100 requests a second. */
export function floorOf(terms: Partial<Floor> = {}): Floor {
  const { periodMs = 500 } = terms;
  const usual = {
    requestBytes: REQUEST_BYTES,
    inRequests: false,
    concurrency: 1,
    syncsPerRequest: 0,
    commitsPerRequest: 0,
  };
  const promise = { promisedShare: 1, isSuspended: false, requestsAt: () => periodMs / 10 };
  return { periodMs, deadlineMs: periodMs, blockingMs: 2, ...usual, ...promise, ...terms };
}

/** A blocking program: it sends a request when the last has ended, and no more often than `intervalMs`. */
export function blocking(untilMs: number, latencyMs: (sentMs: number) => number, intervalMs = 0, gapMs = 0): Request[] {
  const requests: Request[] = [];
  for (let sentMs = 0; sentMs < untilMs;) {
    const endedMs = sentMs + latencyMs(sentMs);
    requests.push({ sentMs, endedMs });
    sentMs = Math.max(endedMs + gapMs, sentMs + intervalMs);
  }
  return requests;
}

/** The requests are in the order of their sending. */
export function readingAt(requests: Request[], timeMs: number): Reading {
  const reading = { ...NO_TOTALS, timeMs, inFlight: 0 };
  let [deviceUntilMs, engineUntilMs] = [0, 0];
  for (const { sentMs, takenMs = sentMs, endedMs, bytes = REQUEST_BYTES } of requests) {
    if (sentMs > timeMs) break;
    const untilMs = Math.min(endedMs, timeMs);
    reading.deviceBusyMs += Math.max(0, untilMs - Math.max(sentMs, deviceUntilMs));
    reading.engineWaitMs += Math.max(0, untilMs - Math.max(takenMs, engineUntilMs));
    deviceUntilMs = engineUntilMs = Math.max(deviceUntilMs, untilMs);
    if (endedMs > timeMs) {
      reading.inFlight++;
      continue;
    }
    reading.bytes += bytes;
    reading.transfers = ++reading.deviceEnded;
    reading.deviceRequestMs += endedMs - sentMs;
    reading.engineRequestMs += endedMs - takenMs;
  }
  return reading;
}

export function ticks(fromMs: number, toMs: number, tickMs = (): number => 500): number[] {
  const times: number[] = [];
  for (let timeMs = fromMs; timeMs <= toMs; timeMs += tickMs()) times.push(timeMs);
  return times;
}

export function classified(floor: Floor, requests: Request[], times: number[], more?: (reading: Reading) => object) {
  const classifier = new PeriodClassifier(0);
  for (const timeMs of times) {
    const reading = readingAt(requests, timeMs);
    classifier.observe({ ...reading, ...more?.(reading) }, floor);
  }
  return { ...classifier.periods, shortfall: classifier.shortfall(floor) };
}
