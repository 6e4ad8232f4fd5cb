import { setTimeout as delay } from 'node:timers/promises';
import { messageOf } from '../../lib/errors.ts';
import { connect } from '../cluster/user-client.ts';
import type { ScopeOptions } from '../cluster/user-client.ts';
import { printable } from '../input-error.ts';
import { terminationSignal } from '../termination.ts';
import { agentsOf, localSource } from '../top/sources.ts';
import type { Source } from '../top/sources.ts';
import { readStreams, streamTable } from '../top/streams.ts';
import type { Stream } from '../top/streams.ts';

const CLEAR_SCREEN = '\x1b[H\x1b[2J';
const SCRAPES_AT_ONCE = 16;

interface Options extends ScopeOptions {
  node?: string;
  metricsPort?: number;
  seconds: number;
  once?: boolean;
}

async function scrapeAll(sources: Source[]): Promise<{ streams: Map<string, Stream>; problems: string[] }> {
  const streams = new Map<string, Stream>();
  const problems: string[] = [];
  const waiting = sources.values();
  const work = async (): Promise<void> => {
    for (const source of waiting) {
      try {
        for (const entry of readStreams(await source.scrape(), performance.now())) streams.set(...entry);
      } catch (error) {
        problems.push(`${source.name}: ${messageOf(error)}`);
      }
    }
  };
  await Promise.all(Array.from({ length: SCRAPES_AT_ONCE }, work));
  return { streams, problems };
}

export async function top(options: Options): Promise<number> {
  const { metricsPort, node, seconds } = options;
  const cluster = metricsPort === undefined ? await connect(options) : undefined;
  const namespace = cluster ? cluster.namespace : options.namespace;
  const findSources = async (): Promise<Source[]> =>
    cluster ? agentsOf(cluster.client, node) : [localSource(metricsPort!)];

  let sources = await findSources();
  let before = await scrapeAll(sources);
  if (before.problems.length === sources.length) throw new Error(before.problems.join('\n'));
  const signal = terminationSignal();
  for (;;) {
    await delay(seconds * 1000, undefined, { signal }).catch(() => {});
    if (signal.aborted) return 0;
    // An agent that did not answer may have a successor.
    if (before.problems.length > 0) sources = await findSources().catch(() => sources);
    const now = await scrapeAll(sources);
    const screen = printable([streamTable(before.streams, now.streams, namespace), ...now.problems].join('\n'));
    if (options.once || !process.stdout.isTTY) {
      console.log(screen);
      return now.problems.length > 0 ? 1 : 0;
    }
    console.log(CLEAR_SCREEN + screen);
    before = now;
  }
}
