/** Mirrors on emulated disks that fail, hang and go missing, under real mounts. */
import assert from 'node:assert/strict';
import { randomBytes } from 'node:crypto';
import { readFileSync, rmSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { test } from 'node:test';
import { MiB } from '../../crds/units.ts';
import { run } from '../cluster/commands.ts';
import { steadio } from '../support/command.ts';
import { ok } from '../support/ok.ts';
import { eventually } from '../support/wait.ts';
import { ArrayBox } from './support/array-box.ts';
import { physicalOffset } from './support/faulty-disk.ts';
import { startDurableWriter, startFio } from './support/workloads.ts';

const TWO = { mirrors: '2' };
const textIn = (box: ArrayBox) => readFileSync(box.volume('v', 'file'), 'utf8');

async function mirrored(t) {
  const box = new ArrayBox(t);
  const [a, b] = [await box.faulty('a'), await box.faulty('b')];
  await box.start([box.disk('a'), box.disk('b'), ...box.claim(TWO)]);
  return { box, a, b };
}

/** Runs without that disk, and leaves the text in the volume. */
async function writeWithout(box: ArrayBox, absent, text: string): Promise<void> {
  await absent.unmount();
  await box.start();
  await box.says(/not redundant \(DiskMissing\)/);
  writeFileSync(box.volume('v', 'file'), text);
  await box.stop();
  await absent.mount();
}

test('a disk that hangs, and then one that fails, costs no IO error, and a spare takes its place', async (t) => {
  const { box, a, b } = await mirrored(t);
  await box.stop();
  await box.start([box.disk('a'), box.disk('b'), box.disk('spare'), ...box.claim(TWO)]);
  const [fio, writer] = [startFio(box, box.volume('v')), startDurableWriter(box, box.volume('v'))];
  await eventually(() => ok(writer.acknowledged() > 0));

  await b.tell('stall');
  await box.says(/not redundant \(DiskFailed\): the copy on disk b has failed: the disk stopped answering/);
  const before = writer.acknowledged();
  await eventually(() => ok(writer.acknowledged() > before + 10));
  await b.tell('resume');
  await box.says(/redundant again/);

  await a.fail();
  await box.says(/not redundant \(DiskFailed\): the copy on disk a has failed/);
  assert.equal(await box.metric('steadio_volume_degraded', { cause: 'DiskFailed' }), 1);
  await box.kill();
  await box.start();
  const moved = await box.order('move', 'v', '--from', 'a', '--to', 'spare');
  assert.equal(moved.code, 0, moved.stderr);
  await Promise.all([fio.finish(), writer.finish()]);
  await writer.verify();
  await box.stop();
  await run(['cmp', await box.join('b'), await box.join('spare')]);
});

test('a disk whose file system has shut down can be mounted again under the running volume, and catches up', async (t) => {
  const box = new ArrayBox(t);
  const [a] = [await box.faulty('a', 'xfs'), await box.faulty('b', 'xfs')];
  await box.start([box.disk('a'), box.disk('b'), ...box.claim(TWO)]);
  const writer = startDurableWriter(box, box.volume('v'));
  await a.tell('cut 1');
  await box.says(/not redundant/);
  // By itself it does so at its next write of its log, which can be half a minute away.
  await run(['xfs_io', '-x', '-c', 'shutdown', a.directory]).catch(() => {});
  await eventually(a.unmount);
  await a.tell('restore');
  await a.mount();
  await box.says(/redundant again/);
  ok((await box.metric('steadio_volume_resync_bytes_total', { work: 'copied' })) < 96 * MiB);
  await writer.finish();
  await box.stop();
  await run(['cmp', box.imageOn('a'), box.imageOn('b')]);
});

test('a node starts without a disk, whose copy is never read until it has been rebuilt', async (t) => {
  const { box, a, b } = await mirrored(t);
  writeFileSync(box.volume('v', 'file'), 'old');
  await box.stop();
  await writeWithout(box, a, 'new');

  await b.unmount();
  const { code, stderr } = await (await box.begin()).ended;
  assert.notEqual(code, 0);
  assert.match(stderr, /the copy of default.v on disk a is out of date/);
  await b.mount();
  await box.start();
  assert.equal(textIn(box), 'new');
  await eventually(async () => ok((await box.metric('steadio_volume_resync_bytes_total')) > 0));
  await eventually(async () => assert.doesNotMatch(await (await box.get('/metrics')).text(), /degraded\{/));
  await box.stop();
  await run(['cmp', box.imageOn('a'), box.imageOn('b')]);
});

test('copies that have been used apart are not merged, until one is chosen', async (t) => {
  const { box, a, b } = await mirrored(t);
  await box.stop();
  await writeWithout(box, a, 'on b');
  // As on another machine, which knows nothing of that.
  rmSync(join(box.stateDirectory, 'mirrors'), { recursive: true });
  await writeWithout(box, b, 'on a');

  const joined = await steadio(['join', box.imageOn('a'), box.imageOn('b'), '-o', join(box.path, 'image')]);
  assert.match(joined.stderr, /have been used apart; give only the one that you want/);
  const { code, stderr } = await (await box.begin()).ended;
  assert.notEqual(code, 0);
  assert.match(stderr, /have been used apart; choose the one to keep/);
  assert.equal((await box.order('scrub', 'v', '--keep', 'b', '--no-wait')).code, 0);
  await box.start();
  assert.equal(textIn(box), 'on b');
  await box.says(/redundant again/);
  await box.stop();
  await run(['cmp', box.imageOn('a'), box.imageOn('b')]);
});

test('a bad sector is read from the other copy, and a scrub finds copies that differ', async (t) => {
  const { box, a } = await mirrored(t);
  const [file, bytes] = [box.volume('v', 'file'), randomBytes(MiB)];
  writeFileSync(file, bytes, { flush: true });
  const inVolume = await physicalOffset(file, 0);
  await a.tell(`spoil ${await physicalOffset(box.imageOn('a'), inVolume)}`);
  const scrub = await box.order('scrub', 'v');
  assert.match(scrub.stdout, /scrubbed: 1Mi with bad sectors was written again from another copy\./);
  assert.equal(scrub.code, 0);

  await a.tell(`spoil ${await physicalOffset(box.imageOn('a'), inVolume + 8192)}`);
  const readDirectly = (path: string) => run(['dd', `if=${path}`, `of=${box.path}/read`, 'bs=1M', 'iflag=direct']);
  await eventually(async () => {
    await readDirectly(file).catch(assert.ifError);
    await readDirectly(box.imageOn('a'));
  });
  await readDirectly(file);
  ok(readFileSync(`${box.path}/read`).equals(bytes));
  assert.equal(await box.metric('steadio_volume_requests_total', { outcome: 'failed' }), 0);

  await box.stop();
  const rot = ['if=/dev/urandom', `of=${box.imageOn('b')}`, 'bs=4k', `seek=${inVolume / 4096}`, 'count=1'];
  await run(['dd', ...rot, 'conv=notrunc,fsync']);
  await box.start();
  const second = await box.order('scrub', 'v');
  assert.match(second.stdout, /the copies differ within 4Mi/);
  assert.equal(second.code, 1);
  assert.equal((await box.order('scrub', 'v', '--keep', 'a')).code, 0);
  await box.says(/redundant again/);
  await box.stop();
  await run(['cmp', box.imageOn('a'), box.imageOn('b')]);
});
