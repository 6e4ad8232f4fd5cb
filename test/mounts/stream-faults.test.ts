/** Stream volumes through restarts, power cuts, growth and moves. */
import assert from 'node:assert/strict';
import { readFileSync, rmSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { buffer } from 'node:stream/consumers';
import { finished } from 'node:stream/promises';
import { test } from 'node:test';
import { setTimeout as delay } from 'node:timers/promises';
import { MiB } from '../../crds/units.ts';
import { steadio } from '../support/command.ts';
import { claim, disk } from '../support/manifests.ts';
import { ok } from '../support/ok.ts';
import { eventually } from '../support/wait.ts';
import { ArrayBox } from './support/array-box.ts';
import { Sandbox } from './support/sandbox.ts';
import {
  CLAIM,
  assertFootage,
  floors,
  footage,
  played,
  startFilming,
  streamManifests,
  streamsClaim,
  streamsClass,
  volumeOf,
} from './support/stream-box.ts';

async function film(t: any, box: Sandbox, name: string, seed: number) {
  const filming = await startFilming(await volumeOf(box), name, seed);
  t.after(filming.stop);
  await filming.goesOn();
  return filming;
}

const periods = (box: Sandbox, outcome: string) =>
  box.metric('steadio_volume_periods_total', { direction: 'write', outcome });

test('streams go on through the death of agent and keeper, a lost record and growth, and Met says so', async (t) => {
  const box = new Sandbox(t);
  await box.start(streamManifests(box, '128Mi'));
  const filming = await film(t, box, 'camera', 1);
  await eventually(async () => ok((await periods(box, 'met')) > 0));

  await box.kill();
  await delay(1500);
  await box.start();
  await filming.goesOn();
  const unmet = () => box.metric('steadio_volume_floor_unmet', { direction: 'write', cause: 'AgentAway' });
  await eventually(async () => assert.equal(await unmet(), 1));
  ok((await periods(box, 'missed')) >= 4);

  await box.kill();
  await box.killKeeper();
  await box.start(streamManifests(box, '256Mi'));
  await filming.goesOn();
  assert.equal((await (await volumeOf(box)).list()).totalBytes, 256 * MiB);

  await eventually(async () => assert.equal(await box.metric('steadio_keeper_connected'), 1));
  await box.kill();
  rmSync(join(box.stateDirectory, 'volumes', `default.${CLAIM}.json`));
  await box.start();
  await filming.goesOn();
  const length = await filming.finish();

  await box.stop();
  assert.deepEqual([await box.mounts(), box.records()], [[], []]);
  // The class no longer says what it is.
  await box.start([disk(box.diskDirectory), claim(CLAIM, '256Mi')]);
  assertFootage(await played(await volumeOf(box), 'camera'), 1, length);
});

test('a recorder is told when its floor has gone, and when it is back', async (t) => {
  const box = new Sandbox(t);
  await box.start(streamManifests(box));
  const filming = await film(t, box, 'camera', 2);
  for (const hasFloor of [false, true]) {
    await box.kill();
    await box.start(streamManifests(box, undefined, hasFloor ? floors() : []));
    await filming.goesOn();
    assert.equal(filming.recorder.hasFloor, hasFloor);
    assert.equal(await box.metric('steadio_volume_streams_without_floor', { direction: 'write' }), Number(!hasFloor));
  }
  await filming.finish();
});

test('a stalled disk is a missed floor, and a power cut takes nothing that was durable', async (t) => {
  const box = new ArrayBox(t);
  const drive = await box.faulty('a');
  await box.start([box.disk('a'), streamsClass(), streamsClaim('128Mi'), ...floors()]);
  let filming = await film(t, box, 'camera 0', 0);
  await drive.tell('stall');
  await eventually(async () => ok((await periods(box, 'missed')) > 0));
  await drive.tell('resume');
  await filming.goesOn();

  for (let cut = 1; cut <= 3; cut++) {
    await delay(cut * 70);
    await drive.tell(`cut ${cut}`);
    await box.kill();
    filming.stop();
    await box.killKeeper();
    await drive.unmount();
    await drive.tell('restore');
    await drive.mount();
    await box.start();
    const bytes = await buffer(await (await volumeOf(box)).play(`camera ${cut - 1}`, { follow: false }));
    ok(bytes.length >= filming.recorder.durableLength && filming.recorder.durableLength > 0);
    assertFootage(bytes, cut - 1, bytes.length);
    filming = await film(t, box, `camera ${cut}`, cut);
  }
  await filming.finish();
});

test('streams on a striped mirror outlive a disk, and its images can be joined and exported', async (t) => {
  const box = new ArrayBox(t);
  const failing = await box.faulty('a');
  const disks = ['a', 'b', 'c', 'd'].map((name) => box.disk(name));
  await box.start([
    ...disks,
    streamsClass({ stripes: '2', mirrors: '2', stripeSize: '128Ki' }),
    streamsClaim('128Mi'),
    ...floors(),
  ]);
  const filming = await film(t, box, 'camera', 3);
  await failing.fail();
  await finished((await (await volumeOf(box)).record('bulk')).end(footage(4, 20 * MiB + 1)));
  await filming.goesOn();
  const length = await filming.finish();
  await box.stop();

  const images = ['b', 'c', 'd'].map((name) => box.image(CLAIM, box.directoryOf(name)));
  const [joined, out] = [join(box.path, 'joined.img'), join(box.path, 'out')];
  assert.match((await steadio(['stream', 'export', images[0]!, out])).stderr, /with steadio join first/);
  assert.equal((await steadio(['join', ...images, '-o', joined])).code, 0);
  assert.equal((await steadio(['stream', 'export', joined, out])).code, 0);
  assertFootage(readFileSync(join(out, 'camera')), 3, length);
  assertFootage(readFileSync(join(out, 'bulk')), 4, 20 * MiB + 1);
});

test('a stream volume moves under its streams, with their floors', async (t) => {
  const box = new ArrayBox(t);
  const rest = [streamsClass(), streamsClaim('96Mi'), ...floors()];
  await box.start([box.disk('a'), ...rest]);
  await box.stop();
  await box.start([box.disk('a'), box.disk('b'), ...rest]);
  const filming = await film(t, box, 'camera', 5);
  const { code, stderr } = await box.order('move', CLAIM, '--to', 'b');
  assert.equal(code, 0, stderr);
  await eventually(() => assert.deepEqual([box.filesOn('a'), box.filesOn('b')], [[], [`default.${CLAIM}.img`]]));
  await filming.goesOn();
  await eventually(() => ok(filming.recorder.hasFloor));
  await filming.finish();
});

test('a store that cannot be read is never formatted', async (t) => {
  const box = new Sandbox(t);
  await box.start(streamManifests(box, '64Mi'));
  await box.stop();
  const before = readFileSync(box.image(CLAIM)).fill(0, 8, 70_000);
  writeFileSync(box.image(CLAIM), before);
  const { code, stderr } = await (await box.begin()).ended;
  assert.deepEqual([code, /both copies of its superblock are damaged/.test(stderr)], [1, true], stderr);
  ok(readFileSync(box.image(CLAIM)).equals(before));
});
