// Owns what a node takes from the machine: a folder, cgroups, namespaces and loop devices. It is a process of its own
// so that it can give them back however the cluster's owner ends: either way, its standard input closes.
import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { mkdtempSync, rmSync } from 'node:fs';
import { basename, join } from 'node:path';
import { fileURLToPath } from 'node:url';
import { retry } from '../commands.ts';
import { childrenOf } from '../components.ts';
import { createCgroup, removeCgroup, thawCgroup } from './cgroups.ts';
import { detachLoopDevices } from './loop-devices.ts';
import { API_ADDRESS, BRIDGE, FIRST_NODE } from './network.ts';
import type { NodeIdentity } from './network.ts';

const { hostname, address, hardwareAddress }: NodeIdentity = JSON.parse(process.argv[2]!);

const stopRequested = new Promise((resolve) => {
  process.stdin.on('close', resolve).resume();
  for (const signal of ['SIGINT', 'SIGTERM', 'SIGHUP']) process.on(signal, resolve);
});
// The owner may be gone, and its end of these pipes with it.
process.stdout.on('error', () => {});
process.stderr.on('error', () => {});

/** One failed step must not keep the later ones from running. */
async function attempt(step: () => unknown): Promise<void> {
  try {
    await step();
  } catch (error) {
    console.error('Cleaning up the local cluster:', error);
    process.exitCode = 1;
  }
}

async function runNode(directory: string, cgroup: string): Promise<void> {
  const namespaces = ['--pid', '--fork', '--mount-proc', '--mount', '--net', '--uts', '--ipc'];
  const script = fileURLToPath(new URL('init.sh', import.meta.url));
  const addresses = [
    hardwareAddress,
    `${address}/24`,
    ...(address === FIRST_NODE.address ? [`${API_ADDRESS}/32`] : []),
  ];
  const unshare = spawn('unshare', [...namespaces, 'bash', script, directory, hostname, BRIDGE, ...addresses], {
    detached: true,
    stdio: ['pipe', 'pipe', 'inherit'],
  });
  const exited = once(unshare, 'exit');
  unshare.stdout.once('data', () => {
    console.log(JSON.stringify({ directory, cgroup, initPid: childrenOf(unshare.pid!)[0] }));
  });
  await Promise.race([stopRequested, exited]);

  // Before, while the volumes' servers can still answer for them; after, for any that were attached in between.
  const detach = () => attempt(() => detachLoopDevices(join(directory, 'steadio')));
  await detach();
  unshare.stdin.destroy();
  const thawing = setInterval(() => attempt(() => thawCgroup(cgroup)), 2000);
  await exited;
  clearInterval(thawing);
  await detach();
}

// /tmp is often in memory, and a Disk needs a real one.
const directory = mkdtempSync('/var/tmp/steadio-cluster-');
const cgroup = basename(directory);
try {
  createCgroup(cgroup);
  await runNode(directory, cgroup);
} finally {
  await attempt(() => retry('the cgroups to empty', async () => removeCgroup(cgroup)));
  await attempt(() => rmSync(directory, { recursive: true, force: true, maxRetries: 5 }));
  process.stdin.destroy();
}
