import { once } from 'node:events';
import { createServer } from 'node:http';
import type { AddressInfo } from 'node:net';
import express from 'express';
import type { RequestHandler } from 'express';
import type { Registry } from 'prom-client';

/** Says what is wrong, or returns undefined when all is well. */
export type Check = () => string | undefined;

export interface HealthServerOptions {
  /** 0 picks a free one. */
  port: number;
  /** Absent: every address. */
  host?: string;
  registry: Registry;
  /** Absent: alive as long as it answers. */
  liveness?: Check;
  readiness: Check;
}

export interface HealthServer {
  port: number;
  stop(): Promise<void>;
}

function probe(check: Check | undefined): RequestHandler {
  return (_request, response) => {
    const problem = check?.();
    response.status(problem ? 503 : 200).type('text');
    response.send(`${problem ?? 'ok'}\n`);
  };
}

/** Serves /metrics, /healthz and /readyz. */
export async function startHealthServer(options: HealthServerOptions): Promise<HealthServer> {
  const { port, host, registry, liveness, readiness } = options;
  // In any other mode, express answers a failure with its stack trace.
  const app = express().disable('x-powered-by').disable('etag').set('env', 'production');
  app.get('/healthz', probe(liveness));
  app.get('/readyz', probe(readiness));
  app.get('/metrics', async (_request, response) => {
    const metrics = await registry.metrics();
    response.setHeader('content-type', registry.contentType).end(metrics);
  });
  const server = createServer(app).listen(port, host);
  await once(server, 'listening');
  return {
    port: (server.address() as AddressInfo).port,
    async stop() {
      server.close().closeAllConnections();
      await once(server, 'close');
    },
  };
}
