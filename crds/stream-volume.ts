/** What the grant of a stream volume comes to, since the engine makes its requests and its commits. */
import type { VolumeFormat } from './fields.ts';
import type { Grant, Stream } from './schedule.ts';

/** In each period, the recorders share one commit: a write of the log between two flushes. */
export const COMMIT = { requests: 1, syncs: 2 };

/** No file system lies above a stream volume's image, so its syncs cost what a raw volume's do. */
export function syncedAs(format: VolumeFormat | undefined): Exclude<VolumeFormat, 'streams'> | undefined {
  return format === 'streams' ? 'block' : format;
}

/** Whether a period's requests are all queued as it begins. */
export function isBatched({ terms, format }: Grant): boolean {
  return terms.type === 'Guaranteed' && (terms.batched === true || format === 'streams');
}

/**
 * Its streams lie anywhere, whatever the class says. The engine keeps their limits itself, so that commits do not count
 * towards them.
 */
export function withCommits(grant: Grant): Grant {
  if (grant.format !== 'streams') return grant;
  const streams = grant.streams.map((stream): Stream => {
    const unlimited = { ...stream, limitBytesPerSecond: undefined, limitRequestsPerSecond: undefined };
    if (stream.direction === 'Read' || stream.requestsPerPeriod === 0) return unlimited;
    const count = (requests: number): number => requests && requests + COMMIT.requests;
    return {
      ...unlimited,
      requestsPerPeriod: count(stream.requestsPerPeriod),
      trace: stream.trace?.split(',').map(Number).map(count).join(),
      syncsPerPeriod: COMMIT.syncs,
      commitsPerPeriod: 0,
    };
  });
  return { ...grant, terms: { ...grant.terms, access: undefined }, streams };
}
