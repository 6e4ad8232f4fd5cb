import assert from 'node:assert/strict';
import { test } from 'node:test';
import { run } from '../cluster/commands.ts';
import { claim, qosClass, reservation } from '../support/manifests.ts';
import { ok } from '../support/ok.ts';
import { eventually } from '../support/wait.ts';
import { ArrayBox } from './support/array-box.ts';
import { startDurableWriter, startFio } from './support/workloads.ts';

test('a volume moves under its programs, through a kill, with its floor, and ends as one plain image', async (t) => {
  const box = new ArrayBox(t);
  const rest = [qosClass(), claim('v', '96Mi'), reservation('v', { write: { bandwidth: '4Mi' } })];
  await box.start([box.disk('a'), ...rest]);
  await box.stop();
  const target = await box.faulty('b');
  await box.start([box.disk('a'), box.disk('b'), ...rest]);
  const [fio, writer] = [startFio(box, box.volume('v')), startDurableWriter(box, box.volume('v'))];
  await eventually(() => ok(writer.acknowledged() > 0));

  await target.tell('delay 30000');
  assert.match((await box.order('move', 'v', '--to', 'b', '--no-wait')).stdout, /on its way from disk a to disk b/);
  await box.says(/Moving: .* left/);
  await box.kill();
  await target.tell('delay 0');
  await box.start();
  const { code, stdout, stderr } = await box.order('move', 'v', '--to', 'b');
  assert.deepEqual([code, stdout], [0, 'Claim v is on disk b.\n'], stderr);
  await eventually(() => assert.deepEqual([box.filesOn('a'), box.filesOn('b')], [[], ['default.v.img']]));
  assert.equal(await box.metric('steadio_volume_reserved_bytes_per_second', { disk: 'b' }), 4 << 20);

  await Promise.all([fio.finish(), writer.finish()]);
  await box.stop();
  await run(['e2fsck', '-fn', box.imageOn('b')]);
  await box.start([box.disk('b'), ...rest]);
  await writer.verify();
});

test('a target that fails ends the move, and the volume stays whole where it was', async (t) => {
  const box = new ArrayBox(t);
  await box.start([box.disk('a'), claim('v', '96Mi')]);
  await box.stop();
  const target = await box.faulty('b');
  await box.start([box.disk('a'), box.disk('b'), claim('v', '96Mi')]);
  const [fio, writer] = [startFio(box, box.volume('v')), startDurableWriter(box, box.volume('v'))];
  await target.tell('delay 30000');
  const move = box.order('move', 'v', '--to', 'b');
  await box.says(/Moving: .* left/);
  await target.fail();
  const { code, stderr } = await move;
  assert.match(stderr, /Claim v is not moved: disk b: /);
  assert.equal(code, 1);
  await Promise.all([fio.finish(), writer.finish()]);
  await box.stop();
  await box.start([box.disk('a'), claim('v', '96Mi')]);
  await writer.verify();
});

test('a drain moves what fits elsewhere, and says why the rest cannot go', async (t) => {
  const box = new ArrayBox(t);
  const rest = [qosClass(), claim('v', '32Mi'), claim('w', '32Mi'), reservation('w', { read: { bandwidth: '30Mi' } })];
  await box.start([box.disk('a'), ...rest]);
  await box.stop();
  await box.start([box.disk('a', { drain: true }), box.disk('b', { bestEffortShare: '80%' }), ...rest]);
  const writer = startDurableWriter(box, box.volume('v'));
  await box.says(/default\/v: moved from disk a to disk b/);
  await eventually(() => assert.match(box.server.output.stderr, /default\/w: cannot leave disk a: .*does not fit/));
  await writer.finish();
  await box.stop();
  await box.start([box.disk('a', { drain: true }), box.disk('b'), ...rest]);
  await box.says(/disk a: drained/);
  assert.deepEqual(box.filesOn('a'), []);
  await writer.verify();
});
