/** The floors of a schedule, as they are judged. A suspended grant still has one: its program was promised it. */
import { promisedShare } from '../../crds/schedule.ts';
import type { Schedule } from '../../crds/schedule.ts';
import { DIRECTION_KEYS, requestsAt, volumesOf } from '../engine/schedule.ts';

export type Way = 'read' | 'write';

export interface Floor {
  periodMs: number;
  /** How long the scheduler may take over a period's requests. */
  deadlineMs: number;
  /** The longest that the disk's commands in flight can hold up a request. */
  blockingMs: number;
  requestBytes: number;
  /** Reserved in iops, so a smaller request counts as a whole one. */
  inRequests: boolean;
  concurrency: number;
  syncsPerRequest: number;
  commitsPerRequest: number;
  promisedShare: number;
  isSuspended: boolean;
  /** Requests per period, at a time of `performance.now()`. */
  requestsAt(timeMs: number): number;
}

/** By volume. */
export function floorsOf(schedule: Schedule): Map<string, Partial<Record<Way, Floor>>> {
  const floors = new Map<string, Partial<Record<Way, Floor>>>();
  for (const grant of schedule.grants) {
    const [volume] = volumesOf({ ...schedule, grants: [{ ...grant, suspended: false }], limits: [] });
    for (const {
      direction,
      requestsPerPeriod,
      syncsPerPeriod,
      commitsPerPeriod,
      concurrency,
      inRequests,
      swept,
    } of grant.streams) {
      if (requestsPerPeriod === 0) continue;
      const way = DIRECTION_KEYS[direction];
      const stream = volume![way]!;
      const periodMs = stream.periodMicroseconds / 1000;
      const syncs = syncsPerPeriod ?? (grant.terms.type === 'Interactive' ? requestsPerPeriod : 0);
      const floor: Floor = {
        periodMs,
        deadlineMs: swept ? 2 * periodMs : periodMs,
        blockingMs: schedule.blockingMicroseconds / 1000,
        requestBytes: stream.requestBytes,
        inRequests: inRequests ?? false,
        concurrency: concurrency ?? 1,
        syncsPerRequest: syncs / requestsPerPeriod,
        commitsPerRequest: (commitsPerPeriod ?? syncs) / requestsPerPeriod,
        promisedShare: promisedShare(grant),
        isSuspended: grant.suspended ?? false,
        requestsAt: (timeMs) => requestsAt(stream, (timeMs + Date.now() - performance.now()) * 1000),
      };
      floors.set(grant.volume, { ...floors.get(grant.volume), [way]: floor });
    }
  }
  return floors;
}

export interface Periods {
  /** Those with a floor, and the sum of their floors in requests. */
  count: number;
  requests: number;
}

/** The periods that end in a span. They are not aligned with the scheduler's, so each has the lesser of two floors. */
export function periodsIn(floor: Floor, fromMs: number, toMs: number): Periods {
  const { periodMs } = floor;
  const periods = { count: 0, requests: 0 };
  for (let index = Math.floor(fromMs / periodMs); index < Math.floor(toMs / periodMs); index++) {
    const requests = Math.min(floor.requestsAt(index * periodMs), floor.requestsAt((index + 1) * periodMs));
    periods.count += Number(requests > 0);
    periods.requests += requests;
  }
  return periods;
}
