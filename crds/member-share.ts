/**
 * A grant states what the whole volume is promised, and is the same on each of its Disks. This is the part of it that
 * one of them may have to carry, which is what admission and the scheduler go by.
 */
import { LOG_SYNCS_PER_PERIOD } from './enforcement.ts';
import type { Layout } from './layout.ts';
import { commitsOf, requestBytes, stepsOf } from './schedule.ts';
import type { Grant, Stream } from './schedule.ts';
import { withCommits } from './stream-volume.ts';
import { KiB } from './units.ts';

export interface SharedStream extends Stream {
  /** Among how many Disks it is divided. One thread still carries all of it between the program and the engines. */
  ways?: number;
}

const BLOCK_BYTES = 4 * KiB;

/** The most of any contiguous range of this size that lies in one column. */
function mostInColumn(bytes: number, stripes: number, stripeBytes: number): number {
  const row = stripes * stripeBytes;
  return Math.floor(bytes / row) * stripeBytes + Math.min(stripeBytes, bytes % row);
}

/** A program keeps only as many columns busy as its requests in flight reach. */
function waysOf({ terms }: Grant, { concurrency = Infinity }: Stream, size: number, layout: Layout): number {
  if (terms.access !== 'Sequential' || terms.type === 'Interactive') return 1;
  return Math.max(1, Math.min(layout.stripes, Math.floor((concurrency * size) / layout.stripeBytes)));
}

/** Of sequential requests: how many touch one column, with one more for those that straddle two. */
function piecesOf(requests: number, size: number, ways: number, stripeBytes: number): number {
  const bytes = mostInColumn(requests * size, ways, stripeBytes);
  const staysInStep = stripeBytes % size === 0 || size % stripeBytes === 0;
  const straddling = staysInStep ? 1 : Math.ceil(bytes / stripeBytes) + 1;
  return Math.min(requests, Math.ceil(bytes / Math.min(size, stripeBytes)) + straddling);
}

/** Whether writes may wait for the mirror's log, and so its cost is reserved. Otherwise the log marks everything. */
export function paysForLog({ layout, terms }: Grant): boolean {
  return (layout?.mirrors ?? 1) > 1 && terms.type === 'Statistical';
}

function streamShare(grant: Grant, stream: Stream, layout: Layout): { stream: SharedStream; size: number } {
  const { stripes, stripeBytes } = layout;
  const size = requestBytes(grant);
  const requests = stream.requestsPerPeriod;
  if (requests === 0) return { stream, size: 0 };
  const ways = waysOf(grant, stream, size, layout);
  const forLog = stream.direction === 'Write' && paysForLog(grant) ? LOG_SYNCS_PER_PERIOD : 0;
  const count = (all: number): number => all && (ways > 1 ? piecesOf(all, size, ways, stripeBytes) : all) + forLog;
  const share: SharedStream = {
    ...stream,
    requestsPerPeriod: count(requests),
    trace: stepsOf(stream)?.map(count).join(),
    ...(forLog && { syncsPerPeriod: (stream.syncsPerPeriod ?? 0) + forLog, commitsPerPeriod: commitsOf(stream) }),
    ...(ways > 1 && { ways, concurrency: stream.concurrency && Math.max(1, Math.floor(stream.concurrency / ways)) }),
  };
  const largest = mostInColumn(size, stripes, stripeBytes);
  // Where each request reaches all columns, its pieces differ in size, and their mean is what counts.
  const mean =
    ways > 1 && size > ways * stripeBytes ? mostInColumn(requests * size, ways, stripeBytes) / requests : size;
  return { stream: share, size: Math.min(largest, Math.ceil(mean / BLOCK_BYTES) * BLOCK_BYTES) };
}

/** Every copy is charged all reads of its column, so that the floor outlives the others. */
export function shareOf(granted: Grant): Grant {
  const grant = withCommits(granted);
  const { layout } = grant;
  if (!layout) return grant;
  const shares = grant.streams.map((stream) => streamShare(grant, stream, layout));
  const size = Math.max(...shares.map((each) => each.size));
  return { ...grant, ...(size > 0 && { requestSize: String(size) }), streams: shares.map(({ stream }) => stream) };
}
