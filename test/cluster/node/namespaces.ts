import { spawn, type ChildProcess, type StdioOptions } from 'node:child_process';
import { once, type EventEmitter } from 'node:events';
import { createServer, type AddressInfo } from 'node:net';
import { fileURLToPath } from 'node:url';
import type { NodeIdentity } from './network.ts';

export interface NodeNamespaces {
  identity: NodeIdentity;
  initPid: number;
  /** On the machine's real disk, and at the same path inside. */
  directory: string;
  cgroup: string;
  /** Prefixes for a command line: into all of the node's namespaces, or into its network alone. */
  enter: string[];
  enterNetwork: string[];
  /** The loopback port that leads to the API server. */
  apiPort: number;
  /** Ends every process inside, and removes the folder and the cgroups. */
  destroy(): Promise<void>;
}

function spawnScript(prefix: string[], script: string, stdio: StdioOptions, ...more: string[]): ChildProcess {
  const [command, ...args] = [...prefix, process.execPath, '--import', 'tsx', script, ...more];
  return spawn(command!, args, { cwd: fileURLToPath(new URL('.', import.meta.url)), detached: true, stdio });
}

async function firstEvent(child: ChildProcess, source: EventEmitter, event: string, what: string): Promise<unknown> {
  const failed = once(child, 'exit').then(() => Promise.reject(new Error(`${what} failed; see its output above`)));
  const [value] = await Promise.race([once(source, event), failed]);
  return value;
}

async function handOverListener(relay: ChildProcess): Promise<number> {
  const listener = createServer().listen(0, '127.0.0.1');
  await once(listener, 'listening');
  try {
    relay.send('listener', listener);
    await firstEvent(relay, relay, 'message', 'The API relay');
    return (listener.address() as AddressInfo).port;
  } finally {
    listener.close();
  }
}

/** An empty node: private mounts, processes and network, with no way out of that network. */
export async function createNodeNamespaces(identity: NodeIdentity): Promise<NodeNamespaces> {
  const supervisor = spawnScript([], 'supervisor.ts', ['pipe', 'pipe', 'inherit'], JSON.stringify(identity));
  const exited = once(supervisor, 'exit');
  const report = await firstEvent(supervisor, supervisor.stdout!, 'data', 'Setting up the node');
  const { directory, cgroup, initPid } = JSON.parse(String(report));

  const enterNetwork = ['nsenter', `--target=${initPid}`, '--net'];
  const relay = spawnScript(enterNetwork, 'api-relay.ts', ['ignore', 'ignore', 'inherit', 'ipc']);
  const destroy = async () => {
    relay.kill();
    supervisor.stdin!.destroy();
    const [code] = await exited;
    if (code !== 0) throw new Error(`The local cluster in ${directory} was not cleaned up; see the output above`);
  };
  try {
    const enter = [...enterNetwork, '--mount', '--pid', '--uts', '--ipc'];
    return {
      identity,
      initPid,
      directory,
      cgroup,
      enter,
      enterNetwork,
      apiPort: await handOverListener(relay),
      destroy,
    };
  } catch (error) {
    await destroy();
    throw error;
  }
}
