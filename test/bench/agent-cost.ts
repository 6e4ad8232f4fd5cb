/** The agent's memory, and how soon a new agent resumes IO, with one volume and with a hundred. */
import assert from 'node:assert/strict';
import { setTimeout as delay } from 'node:timers/promises';
import { formatBytes, formatDuration } from '../../crds/units.ts';
import type { User } from '../end-to-end/user.ts';
import { claim } from '../support/manifests.ts';
import { eventually } from '../support/wait.ts';
import { spread } from './figures.ts';
import { markdownTable } from './publish.ts';

const RESTARTS = 5;
/** The kubelet asks for every volume's figures in one burst, every one to two minutes. */
const IDLE_MS = 200_000;
const TICKS_PER_SECOND = 100;

async function residentBytes(user: User, component: string): Promise<number> {
  const status = await user.cluster.onNode('cat', [`/proc/${await user.processId(component)}/status`]);
  return Number(/VmRSS:\s+(\d+)/.exec(status)![1]) * 1024;
}

async function statOfAgent(user: User): Promise<{ startSeconds: number; busySeconds: number }> {
  const fields = (await user.cluster.onNode('cat', [`/proc/${await user.processId('agent')}/stat`]))
    .split(' ')
    .map(Number);
  return { startSeconds: fields[21]! / TICKS_PER_SECOND, busySeconds: (fields[13]! + fields[14]!) / TICKS_PER_SECOND };
}

/** From the start of the new process to the end of a read that was waiting for it, both by the time since boot. */
async function resumeMicroseconds(user: User, claims: string[]): Promise<number> {
  await user.signal('agent', 'STOP');
  const reads = claims.map((name) => `dd if=/${name}/file of=/dev/null bs=4k count=1 iflag=direct 2>/dev/null &`);
  const waiting = user.shell('holder', `${reads.join(' ')} wait; cat /proc/uptime`);
  await delay(1000);
  await user.signal('agent', 'KILL');
  const resumedSeconds = parseFloat(await waiting);
  const { startSeconds } = await statOfAgent(user);
  await eventually(async () => assert.equal(await user.get('agent', '/readyz'), 'ok\n'));
  return (resumedSeconds - startSeconds) * 1e6;
}

async function measure(user: User, volumes: number): Promise<string[]> {
  console.error(`The agent with ${volumes} volumes`);
  const claims = Array.from({ length: volumes }, (_, index) => `volume-${index}`);
  await user.cluster.apply([...claims.map((name) => claim(name, '16Mi')), user.pod('holder', claims)]);
  await user.waitUntilReady('pod/holder');
  await user.shell(
    'holder',
    'for volume in /volume-*; do dd if=/dev/urandom of=$volume/file bs=1M count=1 conv=fsync; done',
  );

  const before = await statOfAgent(user);
  await delay(IDLE_MS);
  const idleShare = ((await statOfAgent(user)).busySeconds - before.busySeconds) / (IDLE_MS / 1000);
  const memory = [await residentBytes(user, 'agent'), await residentBytes(user, 'keeper')].map(formatBytes);
  const resumes: number[] = [];
  const sample = claims.filter((_, index) => index % 11 === 0);
  for (let restart = 0; restart < RESTARTS; restart++) resumes.push(await resumeMicroseconds(user, sample));
  await user.delete('pod/holder');
  return [String(volumes), ...memory, `${(idleShare * 100).toFixed(1)}%`, spread(resumes, formatDuration)];
}

export async function agentCost(user: User): Promise<string> {
  const rows = [await measure(user, 1), await measure(user, 100)];
  await user.deleteEverything();
  const header = ['Volumes', 'Agent resident', 'Keeper resident', 'Idle, of a core', 'New process to IO resumed'];
  return `One Disk, real. Median (range) of ${RESTARTS} SIGKILLs.\n\n${markdownTable([header, ...rows])}`;
}
