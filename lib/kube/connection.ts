import { existsSync } from 'node:fs';
import { readFile } from 'node:fs/promises';
import { Agent } from 'node:https';
import type { RequestOptions } from 'node:https';
import { isIPv6 } from 'node:net';
import { homedir } from 'node:os';
import { delimiter, join } from 'node:path';
import { FileAuth } from '@kubernetes/client-node/dist/file_auth.js';

const SERVICE_ACCOUNT = '/var/run/secrets/kubernetes.io/serviceaccount';

export interface Connection {
  server: string;
  /** The pod's own, or the one that kubectl would use. */
  namespace: string;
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
    namespace: await readFile(`${SERVICE_ACCOUNT}/namespace`, 'utf8'),
    server: `https://${isIPv6(host) ? `[${host}]` : host}:${port}`,
    async requestOptions() {
      const options = { agent, ca, headers: {} };
      await token.applyAuthentication(user, options);
      return options;
    },
    close: () => agent.destroy(),
  };
}

/** kubectl's flags of the same names. */
export interface UserOptions {
  kubeconfig?: string;
  context?: string;
  namespace?: string;
}

/** Finds the cluster and the default namespace as kubectl does. */
export async function connectAsUser(options: UserOptions): Promise<Connection> {
  // KubeConfig pulls in every generated API class, 70 MiB that a pod has no use for.
  const { KubeConfig } = await import('@kubernetes/client-node/dist/config.js');
  const listed = process.env.KUBECONFIG || join(homedir(), '.kube', 'config');
  const paths = options.kubeconfig ? [options.kubeconfig] : listed.split(delimiter).filter((path) => existsSync(path));
  const files = paths.map((path) => {
    const file = new KubeConfig();
    file.loadFromFile(path);
    return file;
  });
  // The first entry of a name counts. The library's own merge refuses a second.
  const config = new KubeConfig();
  config.loadFromOptions({
    clusters: files.flatMap(({ clusters }) => clusters),
    users: files.flatMap(({ users }) => users),
    contexts: files.flatMap(({ contexts }) => contexts),
    currentContext: options.context ?? files.find(({ currentContext }) => currentContext)?.currentContext,
  });
  const cluster = config.getCurrentCluster();
  if (!cluster) {
    const context = options.context ? `context ${options.context}` : 'current context';
    throw new Error(`${options.kubeconfig ?? listed} has no ${context} with a cluster`);
  }
  const pool = createPool();
  return {
    namespace: options.namespace ?? (config.getContextObject(config.currentContext)?.namespace || 'default'),
    server: cluster.server.replace(/\/$/, ''),
    async requestOptions() {
      const request: RequestOptions = {};
      await config.applyToHTTPSOptions(request);
      // The library makes a new agent each time, which would cost a TLS handshake for every request.
      return cluster.proxyUrl ? request : { ...request, agent: pool };
    },
    close: () => pool.destroy(),
  };
}
