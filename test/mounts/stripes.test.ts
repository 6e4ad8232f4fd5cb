import assert from 'node:assert/strict';
import { randomBytes } from 'node:crypto';
import { readFileSync, renameSync, rmSync, statSync, statfsSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { test } from 'node:test';
import { MiB } from '../../crds/units.ts';
import { run } from '../cluster/commands.ts';
import { steadio } from '../support/command.ts';
import { qosClass, reservation } from '../support/manifests.ts';
import { ok } from '../support/ok.ts';
import { eventually } from '../support/wait.ts';
import { ArrayBox } from './support/array-box.ts';
import { startDurableWriter, startFio } from './support/workloads.ts';

const THREE = { stripes: '3', stripeSize: '64Ki' };

test('a striped volume has a floor beyond one disk, outlives kills, grows, and is joined with no agent', async (t) => {
  const box = new ArrayBox(t);
  const floor = [qosClass('steady', { access: 'Sequential' }), reservation('v', { read: { bandwidth: '100Mi' } })];
  const rest = [...['a', 'b', 'c'].map((name) => box.disk(name)), ...floor];
  await box.start([...rest, ...box.claim(THREE)]);
  assert.equal(await box.metric('steadio_volume_reserved_bytes_per_second'), 100 * MiB, box.server.output.stderr);
  const bytes = randomBytes(5 * MiB);
  writeFileSync(box.volume('v', 'kept'), bytes);
  const [fio, writer] = [startFio(box, box.volume('v')), startDurableWriter(box, box.volume('v'))];
  for (let kill = 0; kill < 3; kill++) {
    await box.kill();
    await box.start();
  }
  await Promise.all([fio.finish(), writer.finish()]);
  await box.stop();
  for (const name of ['a', 'b', 'c']) assert.equal(statSync(box.imageOn(name)).size, 32 * MiB);

  await box.start([...rest, ...box.claim(THREE, '300Mi')]);
  ok(statfsSync(box.volume('v')).blocks * 4096 > 250 * MiB);
  await writer.verify();
  await box.stop();

  const image = await box.join('c', 'a', 'b');
  await run(['debugfs', '-R', `dump kept ${join(box.path, 'kept')}`, image]);
  ok(readFileSync(join(box.path, 'kept')).equals(bytes));
  const partial = await steadio(['join', box.imageOn('a'), box.imageOn('b'), '-o', join(box.path, 'partial')]);
  assert.equal(partial.code, 2);
  assert.match(partial.stderr, /no image of stripe \d is given; the volume has 3 stripes of 64Ki/);
});

for (const stalling of ['a', 'b'] as const) {
  test(`a floor on stripes is reported as missed when disk ${stalling} stalls`, async (t) => {
    const box = new ArrayBox(t);
    const drives = { a: await box.faulty('a'), b: await box.faulty('b') };
    const floor = [qosClass(), reservation('v', { write: { bandwidth: '2Mi' } })];
    await box.start([box.disk('a'), box.disk('b'), ...floor, ...box.claim({ stripes: '2', stripeSize: '64Ki' })]);
    const job = '--name=paced --direct=1 --rw=write --bs=64k --size=8m --rate=2m --thread --time_based --runtime=200';
    box.launch('fio', [...job.split(' '), `--directory=${box.volume('v')}`]);
    await eventually(async () => ok((await box.metric('steadio_volume_periods_total', { outcome: 'met' })) > 2));
    await drives[stalling].tell('stall');
    await eventually(async () => ok(await box.metric('steadio_volume_floor_unmet', { cause: 'DiskStalled' })));
  });
}

test('a volume that lacks a stripe is neither mounted nor made again, and opens when that is back', async (t) => {
  const box = new ArrayBox(t);
  await box.start([...['a', 'b', 'c'].map((name) => box.disk(name)), ...box.claim(THREE)]);
  writeFileSync(box.volume('v', 'kept'), 'kept');
  await box.stop();
  renameSync(box.imageOn('b'), join(box.path, 'away'));
  const { code, stderr } = await (await box.begin()).ended;
  assert.notEqual(code, 0);
  assert.match(stderr, /no disk that answers has an image of stripe \d of default.v/);
  renameSync(join(box.path, 'away'), box.imageOn('b'));
  await box.start();
  assert.equal(readFileSync(box.volume('v', 'kept'), 'utf8'), 'kept');
});

test('an array whose making was cut off is made again', async (t) => {
  const box = new ArrayBox(t);
  await box.start([box.disk('a'), box.disk('b'), ...box.claim({ stripes: '2' })]);
  await box.stop();
  // As after the first image, but for its contents.
  for (const path of ['b/volumes', 'b/metadata', 'a/metadata', 'a/volumes/default.v.log', 'mnt'])
    rmSync(join(box.path, path), { recursive: true });
  writeFileSync(join(box.path, 'a/volumes/default.v.blank'), '');
  await box.start();
  writeFileSync(box.volume('v', 'file'), 'text');
});
