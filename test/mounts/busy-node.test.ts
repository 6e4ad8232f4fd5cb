import assert from 'node:assert/strict';
import { readFileSync, readdirSync } from 'node:fs';
import { availableParallelism } from 'node:os';
import { test } from 'node:test';
import { run } from '../cluster/commands.ts';
import { claim, disk, qosClass, reservation } from '../support/manifests.ts';
import { ok } from '../support/ok.ts';
import { eventually } from '../support/wait.ts';
import { fio } from './support/fio.ts';
import { Sandbox } from './support/sandbox.ts';

test('while every processor is busy, an engine with floors and its workers run by deadline, and no other thread does', async (t) => {
  const probe = 'chrt --deadline --sched-runtime 100000 --sched-period 10000000 0 true'.split(' ');
  if (
    !(await run(probe)
      .then(() => true)
      .catch(() => false))
  )
    return t.skip('SCHED_DEADLINE is not allowed here');
  const box = new Sandbox(t);
  const manifests = [disk(box.diskDirectory), qosClass(), claim('a', '16Mi', { volumeMode: 'Block' })];
  await box.start([...manifests, reservation('a', { write: { bandwidth: '1Mi' } })]);
  const byDeadline = () => {
    const tasks = `/proc/${box.server.child.pid}/task`;
    const states = readdirSync(tasks).map((id) => /\((.*)\) (.*)/.exec(readFileSync(`${tasks}/${id}/stat`, 'utf8'))!);
    const names = states.filter((state) => state[2]!.split(' ')[38] === '6').map((state) => state[1]!);
    return [...new Set(names.map((name) => name.replace(/-\d+$/, '')))].sort();
  };

  for (let burner = 0; burner < availableParallelism(); burner++) {
    box.launch('nice', ['-n', '19', 'sh', '-c', 'while :; do :; done']);
  }
  await eventually(() => ok(byDeadline().includes('steadio-engine')));
  // Under that policy the engine must still be able to start the workers that flush.
  await fio(box, box.volume('a', 'device'), '--direct=1 --rw=write --bs=16k --size=128k --fdatasync=1');
  await eventually(() => assert.deepEqual(byDeadline(), ['iou-wrk', 'steadio-engine', 'steadio-zero']));
});
