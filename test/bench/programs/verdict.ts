import { gainsOf, readStreams } from '../../../cli/top/streams.ts';

/** What Steadio itself said of the program's volumes. */
export interface Verdict {
  met: number;
  missed: number;
  /** Why Met was False at the end of the run. */
  causes: string[];
}

/** From the metrics before a run and after it. */
export function verdictOf(before: string, after: string, claims: string[]): Verdict {
  const earlier = readStreams(before, 0);
  const own = [...readStreams(after, 0)].filter(([, { labels }]) => claims.includes(labels.claim!));
  const periods = (outcome: string) =>
    own.reduce((sum, [key, now]) => sum + gainsOf(earlier.get(key)!, now)!(`periods_total:${outcome}`), 0);
  return { met: periods('met'), missed: periods('missed'), causes: own.flatMap(([, { cause }]) => cause ?? []) };
}
