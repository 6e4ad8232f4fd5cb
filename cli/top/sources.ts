/** Where `steadio top` and `steadio recommend` get their metrics. */
import { z } from 'zod';
import { messageOf } from '../../lib/errors.ts';
import { ApiError } from '../../lib/kube/api-error.ts';
import type { KubeClient } from '../../lib/kube/client.ts';
import { objectPath } from '../../lib/kube/kind.ts';
import type { Kind } from '../../lib/kube/kind.ts';
import { KEY_PARAMETER } from '../../lib/metrics-access.ts';
import { readStreams } from './streams.ts';
import type { Stream } from './streams.ts';

const TIMEOUT_MS = 5000;
const AGENTS = 'app.kubernetes.io/name=steadio,app.kubernetes.io/component=agent';
const AGENT_PORT = 9470;
const SCRAPES_AT_ONCE = 16;

export interface Source {
  name: string;
  scrape(): Promise<string>;
}

const pod = z.object({
  metadata: z.object({ name: z.string(), namespace: z.string(), uid: z.string() }),
  spec: z.object({ nodeName: z.string().optional() }),
});
const pods: Kind<z.infer<typeof pod>> = {
  apiVersion: 'v1',
  kind: 'Pod',
  plural: 'pods',
  namespaced: true,
  schema: pod,
};

/** Through the API server, so the user needs no route to the pods. */
export async function agentsOf(client: KubeClient, nodeName?: string): Promise<Source[]> {
  const fieldSelector = nodeName && `spec.nodeName=${nodeName}`;
  const { items } = await client.list(pods, { labelSelector: AGENTS, fieldSelector }).catch((error: unknown) => {
    if (!(error instanceof ApiError) || error.statusCode !== 403) throw error;
    throw new Error(`you need to list pods, and to get pods/proxy in Steadio's namespace: ${error.message}`);
  });
  if (items.length === 0)
    throw new Error(`no Steadio agent runs ${nodeName ? `on node ${nodeName}` : 'in this cluster'}`);
  return items.map((item) => {
    const { metadata, spec } = pod.parse(item);
    const path = `${objectPath(pods, metadata)}:${AGENT_PORT}/proxy/metrics?${KEY_PARAMETER}=${metadata.uid}`;
    const scrape = (): Promise<string> =>
      client.getText(path, { timeoutMs: TIMEOUT_MS }).catch((error: unknown) => {
        throw new Error(`cannot read its agent ${metadata.name}: ${messageOf(error)}`);
      });
    return { name: `node ${spec.nodeName}`, scrape };
  });
}

export function localSource(port: number): Source {
  return {
    name: `port ${port}`,
    async scrape() {
      const signal = AbortSignal.timeout(TIMEOUT_MS);
      const response = await fetch(`http://127.0.0.1:${port}/metrics`, { signal }).catch(() => undefined);
      if (!response?.ok) throw new Error(`nothing answers there; start steadio run with --metrics-port ${port}`);
      return response.text();
    },
  };
}

export async function scrapeAll(sources: Source[]): Promise<{ streams: Map<string, Stream>; problems: string[] }> {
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
