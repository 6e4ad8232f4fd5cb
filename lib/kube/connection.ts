import { readFile } from 'node:fs/promises';
import { Agent } from 'node:https';
import type { RequestOptions } from 'node:https';
import { isIPv6 } from 'node:net';
import { FileAuth } from '@kubernetes/client-node/dist/file_auth.js';

const SERVICE_ACCOUNT = '/var/run/secrets/kubernetes.io/serviceaccount';

export interface Connection {
  server: string;
  /** Asked before each request, because tokens rotate. */
  requestOptions(): Promise<RequestOptions>;
  close(): void;
}

function createPool(): Agent {
  return new Agent({ keepAlive: true, maxFreeSockets: 4, timeout: 30_000 });
}

export async function connectInCluster(): Promise<Connection> {
  const { KUBERNETES_SERVICE_HOST: host, KUBERNETES_SERVICE_PORT: port = '443' } = process.env;
  if (!host) throw new Error('this is not a pod (KUBERNETES_SERVICE_HOST is not set); give a kubeconfig');
  const ca = await readFile(`${SERVICE_ACCOUNT}/ca.crt`);
  const user = { name: 'pod', authProvider: { config: { tokenFile: `${SERVICE_ACCOUNT}/token` } } };
  const token = new FileAuth();
  const agent = createPool();
  return {
    server: `https://${isIPv6(host) ? `[${host}]` : host}:${port}`,
    async requestOptions() {
      const options = { agent, ca, headers: {} };
      await token.applyAuthentication(user, options);
      return options;
    },
    close: () => agent.destroy(),
  };
}

export async function connectWithKubeconfig(path: string): Promise<Connection> {
  // KubeConfig pulls in every generated API class, 70 MiB that a pod has no use for.
  const { KubeConfig } = await import('@kubernetes/client-node/dist/config.js');
  const config = new KubeConfig();
  config.loadFromFile(path);
  const cluster = config.getCurrentCluster();
  if (!cluster) throw new Error(`${path} has no current context with a cluster`);
  const pool = createPool();
  return {
    server: cluster.server.replace(/\/$/, ''),
    async requestOptions() {
      const options: RequestOptions = {};
      await config.applyToHTTPSOptions(options);
      // The library makes a new agent each time, which would cost a TLS handshake for every request.
      return cluster.proxyUrl ? options : { ...options, agent: pool };
    },
    close: () => pool.destroy(),
  };
}
