import { setTimeout as delay } from 'node:timers/promises';
import { connect } from '../cluster/user-client.ts';
import type { ScopeOptions } from '../cluster/user-client.ts';
import { printable } from '../input-error.ts';
import { terminationSignal } from '../termination.ts';
import { agentsOf, localSource, scrapeAll } from '../top/sources.ts';
import type { Source } from '../top/sources.ts';
import { streamTable } from '../top/streams.ts';

const CLEAR_SCREEN = '\x1b[H\x1b[2J';

interface Options extends ScopeOptions {
  node?: string;
  metricsPort?: number;
  seconds: number;
  once?: boolean;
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
