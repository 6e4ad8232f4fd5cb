import assert from 'node:assert/strict';
import { readFileSync, readdirSync, writeFileSync } from 'node:fs';
import { availableParallelism } from 'node:os';
import { dirname, join } from 'node:path';
import { test } from 'node:test';
import { BusyNode, WEIGHT_FILE } from '../bench/programs/busy-node.ts';
import { run } from '../cluster/commands.ts';
import { claim, disk, qosClass, reservation } from '../support/manifests.ts';
import { ok } from '../support/ok.ts';
import { eventually } from '../support/wait.ts';
import { fio } from './support/fio.ts';
import { Sandbox } from './support/sandbox.ts';

const [ROUND_ROBIN, DEADLINE] = ['2', '6'];

const isAllowed = (policy: string) =>
  run(`chrt ${policy} true`.split(' ')).then(
    () => true,
    () => false,
  );

const ownProcessors = () => /^Cpus_allowed_list:\s*(\S+)/m.exec(readFileSync('/proc/self/status', 'utf8'))![1]!;
const firstProcessor = () => String(parseInt(ownProcessors()));

/** With one volume that has a floor. */
async function serve(box: Sandbox, env?: NodeJS.ProcessEnv): Promise<Sandbox> {
  const manifests = [disk(box.diskDirectory), qosClass(), claim('a', '16Mi', { volumeMode: 'Block' })];
  await box.start([...manifests, reservation('a', { write: { bandwidth: '1Mi' } })], env);
  return box;
}

function threadsUnder(policy: string, box: Sandbox): string[] {
  const tasks = `/proc/${box.server.child.pid}/task`;
  const states = readdirSync(tasks).map((id) => /\((.*)\) (.*)/.exec(readFileSync(`${tasks}/${id}/stat`, 'utf8'))!);
  const names = states.filter((state) => state[2]!.split(' ')[38] === policy).map((state) => state[1]!);
  return [...new Set(names.map((name) => name.replace(/-\d+$/, '')))].sort();
}

test('while every processor is busy, an engine with floors and its workers run by deadline, and no other thread does', async (t) => {
  if (!(await isAllowed('--deadline --sched-runtime 100000 --sched-period 10000000 0')))
    return t.skip('SCHED_DEADLINE is not allowed here');
  const box = await serve(new Sandbox(t));
  const byDeadline = () => threadsUnder(DEADLINE, box);
  for (let burner = 0; burner < availableParallelism(); burner++) {
    box.launch('nice', ['-n', '19', 'sh', '-c', 'while :; do :; done']);
  }
  await eventually(() => ok(byDeadline().includes('steadio-engine')));
  // Under that policy the engine must still be able to start the workers that flush.
  await fio(box, box.volume('a', 'device'), '--direct=1 --rw=write --bs=16k --size=128k --fdatasync=1');
  await eventually(() => assert.deepEqual(byDeadline(), ['iou-wrk', 'steadio-engine', 'steadio-zero']));
});

test('an agent that is left only a busy processor, as by the static CPU policy, runs its engine by priority', async (t) => {
  if (availableParallelism() < 2 || !(await isAllowed('--rr 1'))) return t.skip('SCHED_RR is not allowed here');
  const box = new Sandbox(t);
  box.launcher = ['taskset', '-c', firstProcessor()];
  await serve(box);
  box.launch('taskset', ['-c', firstProcessor(), 'sh', '-c', 'while :; do :; done']);
  await eventually(() => ok(threadsUnder(ROUND_ROBIN, box).includes('steadio-engine')));
  await fio(box, box.volume('a', 'device'), '--direct=1 --rw=write --bs=16k --size=128k --fdatasync=1');
  await eventually(() =>
    assert.deepEqual(threadsUnder(ROUND_ROBIN, box), ['iou-wrk', 'steadio-engine', 'steadio-zero']),
  );
});

test("an agent that is refused both policies raises its pod's weight, until it has all processors again", async (t) => {
  const box = new Sandbox(t);
  const node = new BusyNode('weight');
  box.onRemoval(
    async () => {},
    () => node.remove(),
  );
  const isRefused = await run([...node.agent.entry, 'chrt', '--rr', '1', 'true']).then(
    () => false,
    () => true,
  );
  if (availableParallelism() < 2 || !isRefused) return t.skip('SCHED_RR is not refused to a pod here');
  const files = [node.agent.path, dirname(node.agent.path)].map((group) => join(group, WEIGHT_FILE));
  const weights = () => files.map((file) => Number(readFileSync(file, 'utf8')));
  const requested = weights();
  const areRaised = () => ok(weights().every((weight, index) => weight > requested[index]!));
  // From its start: the kernel neither moves nor pins a thread that a busy start has left with a real-time policy.
  box.launcher = [...node.agent.entry, 'taskset', '-c', firstProcessor()];
  await serve(box, node.environment);
  await eventually(areRaised);
  // As the kubelet does once a minute.
  writeFileSync(files[1]!, String(++requested[1]!));
  await eventually(areRaised);
  // The main thread's processors are the ones that count. Others come and go, and taskset fails on one that has gone.
  await run(['taskset', '-pc', ownProcessors(), String(box.server.child.pid)]);
  await eventually(() => assert.deepEqual(weights(), requested));
});
