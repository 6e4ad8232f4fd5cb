import assert from 'node:assert/strict';
import { readFileSync, readdirSync } from 'node:fs';
import { availableParallelism } from 'node:os';
import { test } from 'node:test';
import type { TestContext } from 'node:test';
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

/** With one volume that has a floor. */
async function serve(t: TestContext): Promise<Sandbox> {
  const box = new Sandbox(t);
  const manifests = [disk(box.diskDirectory), qosClass(), claim('a', '16Mi', { volumeMode: 'Block' })];
  await box.start([...manifests, reservation('a', { write: { bandwidth: '1Mi' } })]);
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
  const box = await serve(t);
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
  const processors = /^Cpus_allowed_list:\s*(\S+)/m.exec(readFileSync('/proc/self/status', 'utf8'))![1]!;
  const first = String(parseInt(processors));
  // The agent inherits it.
  await run(['taskset', '-pc', first, String(process.pid)]);
  t.after(() => run(['taskset', '-pc', processors, String(process.pid)]));
  const box = await serve(t);
  box.launch('taskset', ['-c', first, 'sh', '-c', 'while :; do :; done']);
  await eventually(() => ok(threadsUnder(ROUND_ROBIN, box).includes('steadio-engine')));
  await fio(box, box.volume('a', 'device'), '--direct=1 --rw=write --bs=16k --size=128k --fdatasync=1');
  await eventually(() =>
    assert.deepEqual(threadsUnder(ROUND_ROBIN, box), ['iou-wrk', 'steadio-engine', 'steadio-zero']),
  );
});
