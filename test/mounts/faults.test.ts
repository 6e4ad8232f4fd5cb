/** An emulated disk that misbehaves, under real mounts. */
import assert from 'node:assert/strict';
import { readdirSync } from 'node:fs';
import { test } from 'node:test';
import { run } from '../cluster/commands.ts';
import { claim, disk, guaranteedClass, qosClass, reservation } from '../support/manifests.ts';
import { ok } from '../support/ok.ts';
import { eventually } from '../support/wait.ts';
import { mountFaultyDisk, physicalOffset } from './support/faulty-disk.ts';
import { Sandbox } from './support/sandbox.ts';
import { fioVerifyArgs, startDurableWriter } from './support/workloads.ts';

const writeDirectly = (file: string, ...more: string[]) =>
  run(['dd', 'if=/dev/urandom', `of=${file}`, 'bs=64k', 'count=16', 'oflag=direct', 'conv=notrunc,fsync', ...more]);
const readDirectly = (file: string) => run(['dd', `if=${file}`, 'of=/dev/null', 'bs=64k', 'iflag=direct']);

test('every write that a completed flush covered survives power cuts that lose, tear and reorder the rest', async (t) => {
  const box = new Sandbox(t);
  const faulty = await mountFaultyDisk(box);
  await box.start([disk(faulty.directory), claim('a')]);
  for (let seed = 1; seed <= 6; seed++) {
    const writer = startDurableWriter(box, box.volume('a'));
    await eventually(() => ok(writer.acknowledged() > 70 + seed * 7));
    await faulty.tell(`cut ${seed}`);
    assert.notEqual((await writer.ended).code, 0);
    box.server.child.kill('SIGSTOP');
    await box.killKeeper();
    await box.kill();
    await run(['umount', box.volume('a')]);
    await eventually(faulty.unmount);

    await faulty.tell('restore');
    await faulty.mount();
    await box.start(undefined, { STEADIO_IO_BACKEND: seed % 2 ? 'aio' : 'io_uring' });
    await writer.verify();
  }
  await box.stop();
  await run(['e2fsck', '-fn', box.image('a', faulty.directory)]);
});

test('a bad sector fails only the requests that touch it', async (t) => {
  const box = new Sandbox(t);
  const faulty = await mountFaultyDisk(box);
  await box.start([disk(faulty.directory), claim('a'), claim('b')]);
  const [bad, good] = [box.volume('a', 'bad'), box.volume('a', 'good')];
  for (const file of [bad, good]) await writeDirectly(file);
  const sector = await physicalOffset(box.image('a', faulty.directory), await physicalOffset(bad, 0));

  await faulty.tell(`fail ${sector} 512`);
  await assert.rejects(readDirectly(bad), /Input\/output error/);
  await assert.rejects(writeDirectly(bad), /Input\/output error/);
  await Promise.all([readDirectly(good), writeDirectly(good), writeDirectly(bad, 'seek=1')]);
  await run(['fio', ...fioVerifyArgs(box.volume('b', 'fio'))]);
  assert.equal(await box.metric('steadio_volume_requests_total', { claim: 'a', outcome: 'failed' }), 2);
  assert.equal(await box.metric('steadio_volume_requests_total', { claim: 'b', outcome: 'failed' }), 0);

  await faulty.tell('fail 0 0');
  await readDirectly(bad);
});

test('a full disk takes nothing from an image, and where one has lost its space only that write fails', async (t) => {
  const box = new Sandbox(t);
  const faulty = await mountFaultyDisk(box);
  await box.start([disk(faulty.directory), claim('a'), claim('b')]);
  const [file, image] = [box.volume('a', 'file'), box.image('a', faulty.directory)];
  await writeDirectly(file);
  await run(['fstrim', box.volume('b')]);
  await run(['fallocate', '--punch-hole', `--offset=${await physicalOffset(file, 0)}`, '--length=64K', image]);
  await assert.rejects(run(['dd', 'if=/dev/zero', `of=${faulty.directory}/filler`, 'bs=4k']), /No space left/);

  await assert.rejects(writeDirectly(file), /No space left|Input\/output error/);
  await writeDirectly(box.volume('a', 'another'));
  await run(['dd', 'if=/dev/zero', `of=${box.volume('b', 'most')}`, 'bs=1M', 'count=90', 'conv=fsync']);
});

test('a stalled disk holds up no other disk and no probe, is reported, and then goes on with no error', async (t) => {
  const box = new Sandbox(t);
  const faulty = await mountFaultyDisk(box);
  await box.start([disk(faulty.directory, {}, 'faulty'), claim('a')]);
  await box.stop();
  await box.start([
    disk(faulty.directory, {}, 'faulty'),
    disk(box.diskDirectory, {}, 'sound'),
    claim('a'),
    claim('b', '512Mi'),
  ]);
  const writer = startDurableWriter(box, box.volume('a'));
  await eventually(() => ok(writer.acknowledged() > 0));

  await faulty.tell('stall');
  await run(['fio', ...fioVerifyArgs(box.volume('b', 'fio'), '--fsync=8')]);
  await eventually(async () => assert.equal(await box.metric('steadio_disk_as_profiled', { disk: 'faulty' }), 0));
  await eventually(() => assert.match(box.server.output.stderr, /disk faulty: the disk has not answered/));
  assert.deepEqual([(await box.get('/healthz')).status, (await box.get('/readyz')).status], [200, 200]);

  await faulty.tell('resume');
  await writer.finish();
  await writer.verify();
});

test("a dead engine's image stays locked until its last write has landed, and a successor waits for the lock", async (t) => {
  const box = new Sandbox(t);
  const faulty = await mountFaultyDisk(box);
  await box.start([disk(faulty.directory), claim('a')], { STEADIO_IO_BACKEND: 'io_uring' });
  const [file, image] = [box.volume('a', 'file'), box.image('a', faulty.directory)];
  await writeDirectly(file);
  await faulty.tell('stall');
  const write = box.launch('dd', ['if=/dev/zero', `of=${file}`, 'bs=64k', 'count=1', 'oflag=direct', 'conv=notrunc']);
  await eventually(async () => ok((await box.metric('steadio_disk_oldest_command_seconds')) > 0.1));
  await box.kill();
  await assert.rejects(run(['flock', '--nonblock', image, 'true']));

  const holder = box.launch('flock', ['--no-fork', image, 'sh', '-c', 'echo held; exec cat']);
  await faulty.tell('resume');
  await eventually(() => assert.equal(holder.output.stdout, 'held\n'));
  await box.begin();
  await eventually(async () => assert.equal((await box.get('/readyz')).status, 503));
  assert.equal(write.child.exitCode, null);
  holder.child.stdin.end();
  assert.equal((await write.ended).code, 0);
});

test('a Disk whose file system is not mounted is refused, and nothing is written in its place', async (t) => {
  const box = new Sandbox(t);
  const faulty = await mountFaultyDisk(box);
  await box.start([disk(faulty.directory), claim('a')]);
  await box.stop();
  await faulty.unmount();
  const { code, stderr } = await (await box.begin()).ended;
  assert.equal(code, 2);
  assert.match(stderr, /has lost its steadio-disk.json; is its disk mounted\?/);
  assert.deepEqual(readdirSync(faulty.directory), []);
  await faulty.mount();
  await box.start();
});

test('a disk that turns slow is reported, its lowest quality gives way, and both end when it recovers', async (t) => {
  const box = new Sandbox(t);
  const faulty = await mountFaultyDisk(box);
  await box.start([
    ...[disk(faulty.directory), qosClass(), guaranteedClass(), claim('low'), claim('high')],
    reservation('low', { read: { bandwidth: '30Mi' } }),
    reservation('high', { className: 'hard', read: { iops: 4 } }),
  ]);
  const floorOf = (name: string) => box.metric('steadio_volume_reserved_bytes_per_second', { claim: name });
  const job =
    '--name=load --ioengine=libaio --direct=1 --rw=randwrite --bs=64k --iodepth=8 --size=8m --rate=20m --fsync=64';
  box.launch('fio', [
    ...job.split(' '),
    '--thread',
    '--time_based',
    '--runtime=120',
    `--directory=${box.volume('low')}`,
  ]);

  await faulty.tell('delay 3000');
  await eventually(async () => assert.equal(await floorOf('low'), 0));
  assert.equal(await floorOf('high'), 4 * 65536);
  ok((await box.metric('steadio_disk_slowdown_ratio')) > 2);
  assert.match(box.server.output.stderr, /of their profiled time\n[^]*default\/low: suspended/);

  await faulty.tell('delay 0');
  await eventually(async () => assert.equal(await floorOf('low'), 30 << 20));
});

test('IO that bypasses Steadio is reported', async (t) => {
  const box = new Sandbox(t);
  const faulty = await mountFaultyDisk(box);
  await box.start([disk(faulty.directory), claim('a')]);
  assert.equal(await box.metric('steadio_disk_as_profiled'), 1);
  const job = '--name=foreign --direct=1 --rw=read --bs=256k --size=16m --rate=40m --thread --time_based --runtime=120';
  box.launch('fio', [...job.split(' '), `--directory=${faulty.directory}`]);
  await eventually(() => assert.match(box.server.output.stderr, /IO that bypasses Steadio/));
  ok((await box.metric('steadio_disk_foreign_io_ratio')) > 0.1);
});
