import { once } from 'node:events';
import { createServer } from 'node:http';
import type { AddressInfo } from 'node:net';
import express from 'express';
import type { RequestHandler } from 'express';
import type { Registry } from 'prom-client';
import { KEY_PARAMETER, REFUSAL, metricsAccess } from './metrics-access.ts';

/** Says what is wrong, or returns undefined when all is well. */
export type Check = () => string | undefined;

export interface HealthServerOptions {
  /** 0 picks a free one. */
  port: number;
  /** Absent: every address. */
  host?: string;
  registry: Registry;
  readiness: Check;
  /** Says who may read /metrics. Absent: the process's own. */
  environment?: NodeJS.ProcessEnv;
}

export interface HealthServer {
  port: number;
  stop(): Promise<void>;
}

function probe(check: Check): RequestHandler {
  return (_request, response) => {
    const problem = check();
    response.status(problem ? 503 : 200).type('text');
    response.send(`${problem ?? 'ok'}\n`);
  };
}

/** Serves /metrics, /healthz and /readyz. Anyone may ask the last two, so a check must name no tenant. */
export async function startHealthServer(options: HealthServerOptions): Promise<HealthServer> {
  const { port, host, registry, readiness, environment = process.env } = options;
  const mayRead = metricsAccess(environment);
  // In any other mode, express answers a failure with its stack trace.
  const app = express().disable('x-powered-by').disable('etag').set('env', 'production');
  app.get(
    '/healthz',
    probe(() => undefined),
  );
  app.get('/readyz', probe(readiness));
  app.get('/metrics', async (request, response) => {
    if (!mayRead(request.socket.remoteAddress, request.query[KEY_PARAMETER]))
      return void response.status(403).type('text').send(`${REFUSAL}\n`);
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
