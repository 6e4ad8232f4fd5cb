import { once } from 'node:events';
import { createServer, type AddressInfo } from 'node:net';
import { createClient, type Client } from './client.ts';
import { Components, type ComponentName } from './components.ts';
import { issueControlPlaneCertificates, startControlPlaneServers } from './control-plane-servers.ts';
import { Credentials } from './credentials.ts';
import { createScratchDirectory } from './scratch-directory.ts';
import { ensureTools } from './tools.ts';

export interface ControlPlane extends Client {
  /** Holds each component's NAME.log until `stop`. */
  logDirectory: string;
  /** Kills a component, as a crash would. */
  stopComponent(name: ComponentName): Promise<void>;
  /** Starts it again on the same state and address; resolves for the API server when it is ready. */
  startComponent(name: ComponentName): Promise<void>;
  stop(): Promise<void>;
}

export async function findFreePort(): Promise<number> {
  const server = createServer().listen(0, '127.0.0.1');
  await once(server, 'listening');
  const { port } = server.address() as AddressInfo;
  await once(server.close(), 'close');
  return port;
}

/** Real etcd, API server, controller manager and scheduler on loopback, with no kubelet. Needs no root. */
export async function startControlPlane(): Promise<ControlPlane> {
  await ensureTools();
  const scratch = await createScratchDirectory('steadio-control-plane-');
  const components = new Components(scratch.path);
  const stop = async () => {
    await components.stopAll();
    await scratch.remove();
  };
  try {
    const address = '127.0.0.1';
    const credentials = await Credentials.create(scratch.path);
    await issueControlPlaneCertificates(credentials, address);
    const port = await findFreePort();
    const kubeconfig = await credentials.writeKubeconfig('kubeconfig', 'admin', `https://${address}:${port}`);
    const client = createClient(kubeconfig, scratch.path);
    await startControlPlaneServers({
      components,
      credentials,
      client,
      address,
      port,
      enterNetwork: [],
      hasKubelet: false,
    });
    return {
      ...client,
      logDirectory: scratch.path,
      stopComponent: (name) => components.stop(name),
      startComponent: (name) => components.start(name),
      stop,
    };
  } catch (error) {
    await stop();
    throw error;
  }
}
