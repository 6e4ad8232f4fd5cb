/** Reads one volume's counters from its agent, once a second. */
import { setTimeout as delay } from 'node:timers/promises';
import type { OnProgress } from '../progress.ts';
import type { Source } from '../top/sources.ts';
import { gainsOf, readStreams } from '../top/streams.ts';
import type { Stream } from '../top/streams.ts';
import { WAYS } from './sizing.ts';
import type { Way } from './sizing.ts';
import type { Sample } from './usage.ts';

const INTERVAL_MS = 1000;

export type Reading = Record<Way, Stream>;

export interface ClaimName {
  namespace: string;
  claim: string;
}

export function readingOf(streams: Map<string, Stream>, { namespace, claim }: ClaimName): Reading | undefined {
  const own = [...streams.values()].filter(({ labels }) => labels.namespace === namespace && labels.claim === claim);
  const [read, write] = WAYS.map((way) => own.find(({ labels }) => labels.direction === way));
  return read && write && { read, write };
}

function sampleOf(before: Stream, now: Stream): Sample | undefined {
  const gain = gainsOf(before, now);
  return (
    gain && {
      seconds: (now.atMs - before.atMs) / 1000,
      bytes: gain('delivered_bytes_total') - gain('journal_bytes_total'),
      requests: gain('transfers_total'),
      syncs: gain('syncs_total'),
      commits: gain('journal_commits_total'),
      waitSeconds: gain('wait_seconds_total'),
      requestSeconds: gain('request_seconds_total'),
      deviceSeconds: gain('device_seconds_total'),
    }
  );
}

/** The signal ends it early, with what it has. A reading that fails makes the next sample longer. */
export async function watch(
  source: Source,
  name: ClaimName,
  seconds: number,
  { signal, onProgress }: { signal: AbortSignal; onProgress: OnProgress },
): Promise<Record<Way, Sample[]>> {
  const read = async (): Promise<Reading | undefined> =>
    readingOf(readStreams(await source.scrape(), performance.now()), name);
  const samples: Record<Way, Sample[]> = { read: [], write: [] };
  let before = await read();
  const start = performance.now();
  for (let elapsed = 0; elapsed < seconds; elapsed = (performance.now() - start) / 1000) {
    onProgress(elapsed / seconds, 'Ctrl-C ends it early');
    // Counted from the last reading: after a slow one, a sample of a moment would pass for a busy second.
    await delay(INTERVAL_MS, undefined, { signal }).catch(() => {});
    if (signal.aborted) break;
    const now = await read().catch(() => undefined);
    if (!now) continue;
    for (const way of WAYS) {
      const sample = before && sampleOf(before[way], now[way]);
      if (sample) samples[way].push(sample);
    }
    before = now;
  }
  return samples;
}
