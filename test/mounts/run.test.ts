import assert from 'node:assert/strict';
import { existsSync, readFileSync, readdirSync, rmSync, statSync } from 'node:fs';
import { open, readFile, writeFile } from 'node:fs/promises';
import { test } from 'node:test';
import { run } from '../cluster/commands.ts';
import { steadio } from '../support/command.ts';
import { claim, disk, qosClass, reservation } from '../support/manifests.ts';
import { ok } from '../support/ok.ts';
import { eventually } from '../support/wait.ts';
import { Sandbox } from './support/sandbox.ts';
import { fioVerifyArgs } from './support/workloads.ts';

const loopDevicesOf = (box: Sandbox) => box.records().map(({ loopDevice }) => `/sys/block/loop${loopDevice}`);

test('mounts each claim, counts its IO, leaves nothing on SIGTERM, and has the data on the next run', async (t) => {
  const box = new Sandbox(t);
  const other = { ...claim('a', '20M'), metadata: { name: 'a', namespace: 'team' } };
  const reserved = reservation('a', { read: { bandwidth: '8Mi' } });
  await box.start([disk(box.diskDirectory), qosClass(), claim('a'), other, reserved]);
  assert.deepEqual((await box.mounts()).map(({ path }) => path).sort(), [box.volume('a'), `${box.mountRoot}/team/a`]);
  ok(statSync(box.image('a')).blocks * 512 >= 128 << 20);
  assert.equal((await box.get('/readyz')).status, 200);
  const loopDevices = loopDevicesOf(box);

  await run(['fio', ...fioVerifyArgs(box.volume('a', 'fio'))]);
  const reads = { namespace: 'default', claim: 'a', direction: 'read' };
  assert.equal(await box.metric('steadio_volume_reserved_bytes_per_second', reads), 8 << 20);
  ok((await box.metric('steadio_volume_delivered_bytes_total', reads)) >= 32 << 20);
  ok((await box.metric('steadio_volume_requests_total', { ...reads, outcome: 'on_time' })) > 0);
  ok((await box.metric('steadio_volume_disk_seconds_total', reads)) > 0);
  ok((await box.metric('steadio_volume_queue_seconds_total', reads)) > 0);
  assert.equal(await box.metric('steadio_volume_requests_total', { namespace: 'team', outcome: 'on_time' }), 0);
  ok(Math.abs((await box.metric('steadio_disk_reserved_ratio')) - 0.13) < 0.01);

  await writeFile(box.volume('a', 'unsynced'), 'kept');
  await box.stop();
  assert.deepEqual([await box.mounts(), loopDevices.filter(existsSync), box.keepers()], [[], [], []]);
  assert.deepEqual(readdirSync(box.mountRoot), ['.steadio']);
  await run(['e2fsck', '-fn', box.image('a')]);

  await box.start(undefined, { STEADIO_IO_BACKEND: 'aio' });
  assert.equal(await box.metric('steadio_engine_info', { backend: 'aio' }), 1);
  assert.equal(await readFile(box.volume('a', 'unsynced'), 'utf8'), 'kept');
  await run(['fio', ...fioVerifyArgs(box.volume('a', 'fio'), '--verify_only')]);
});

test("reports the processor time of the engine's own thread, and its wait for a processor", async (t) => {
  const box = new Sandbox(t);
  await box.start([disk(box.diskDirectory), claim('a')]);
  await run(['fio', ...fioVerifyArgs(box.volume('a', 'fio'))]);
  const tasks = `/proc/${box.server.child.pid}/task`;
  const engine = readdirSync(tasks).find((id) => readFileSync(`${tasks}/${id}/comm`, 'utf8') === 'steadio-engine\n');
  const kernelSeconds = (field) => readFileSync(`${tasks}/${engine}/schedstat`, 'utf8').split(' ')[field] / 1e9;

  for (const [field, state] of ['running', 'waiting'].entries()) {
    const before = kernelSeconds(field);
    const reported = await box.metric('steadio_engine_processor_seconds_total', { state });
    ok(before > 0 && before <= reported && reported <= kernelSeconds(field));
  }
});

test('never formats a volume that has held data, even when no file system is found on it', async (t) => {
  const box = new Sandbox(t);
  await box.start([disk(box.diskDirectory), claim('a', '16Mi')]);
  await writeFile(box.volume('a', 'file'), 'precious');
  await box.stop();
  await run(['dd', 'if=/dev/zero', `of=${box.image('a')}`, 'bs=4k', 'count=1', 'conv=notrunc']);
  const damaged = readFileSync(box.image('a'));

  const { code, stderr } = await (await box.begin()).ended;
  assert.equal(code, 1);
  assert.match(stderr, /has held data, but no file system was found on it/);
  ok(readFileSync(box.image('a')).equals(damaged));
  assert.deepEqual([box.records(), box.keepers()], [[], []]);
});

test('a refused reservation is said to be, and its claim is served as best effort', async (t) => {
  const box = new Sandbox(t);
  await box.start([disk(box.diskDirectory), qosClass(), claim('a'), reservation('a', { write: { bandwidth: '1Gi' } })]);
  assert.match(box.server.output.stderr, /default\/a: refused, so it is best effort: .* would fit/);
  assert.equal(await box.metric('steadio_volume_reserved_bytes_per_second'), 0);
});

test('serves a volume that is in use at SIGTERM until it is free', async (t) => {
  const box = new Sandbox(t);
  await box.start([disk(box.diskDirectory), claim('a')]);
  const file = await open(box.volume('a', 'held'), 'w');
  try {
    box.server.child.kill('SIGTERM');
    await eventually(() => assert.match(box.server.output.stderr, /busy.*Serving it until it is free/));
    await file.write('late');
    await file.sync();
  } finally {
    await file.close();
  }
  assert.equal((await box.server.ended).code, 0);
  assert.equal(await run(['debugfs', '-R', 'cat held', box.image('a')]), 'late');
});

test('a second process is refused the same mount root, and the same disk', async (t) => {
  const [box, other] = [new Sandbox(t), new Sandbox(t)];
  await box.start([disk(box.diskDirectory), claim('a')]);
  const [sameRoot, sameDisk, profiler] = await Promise.all([
    steadio(['run', '-f', `${box.path}/manifests.yaml`, '--mount-root', box.mountRoot]),
    other.begin([disk(box.diskDirectory), claim('a')]).then(({ ended }) => ended),
    steadio(['profile', box.diskDirectory]),
  ]);
  assert.match(sameRoot.stderr, /another Steadio process is using/);
  for (const { stderr } of [sameDisk, profiler]) assert.match(stderr, /is in use by another Disk or Steadio process/);
  await writeFile(box.volume('a', 'file'), 'still served', { flush: true });
});

test('bad manifests exit 2, and make no image', async (t) => {
  const box = new Sandbox(t);
  const own = disk(box.diskDirectory);
  for (const [manifests, message] of [
    [[disk(`${box.path}/absent`), claim('a')], /Disk disk: spec.directory: .*absent is not a directory/],
    [
      [own, claim('a', '60Ti')],
      /PersistentVolumeClaim a: spec.resources.requests.storage: no disk can take it: disk has \S+ free/,
    ],
    [[own, claim('a', '1Gi', { volumeMode: 'Raw' })], /spec.volumeMode: must be Filesystem or Block/],
    [[own, qosClass(), reservation('a', { read: { iops: 1 } })], /spec.claimName: no PersistentVolumeClaim a/],
  ] as const) {
    const { code, stderr } = await (await box.begin([...manifests])).ended;
    assert.match(stderr, message);
    assert.equal(code, 2);
  }
  assert.deepEqual([readdirSync(`${box.diskDirectory}/volumes`), box.keepers()], [[], []]);
  ok(!existsSync(`${box.path}/absent`));
});

test('measures a disk with no profile once, and keeps the result', async (t) => {
  const box = new Sandbox(t);
  await box.start([disk(box.diskDirectory, { profile: null }), claim('a')]);
  assert.match(box.server.output.stderr, /Measuring disk/);
  await box.stop();
  rmSync(box.mountRoot, { recursive: true });
  await box.start();
  assert.doesNotMatch(box.server.output.stderr, /Measuring disk/);
});

test('steadio demo runs on mounts, prints both sides and leaves nothing', async (t) => {
  const box = new Sandbox(t);
  const { code, stdout, stderr } = await steadio(['demo', '--seconds=2', '--directory', box.diskDirectory]);
  assert.equal(code, 0, stderr);
  assert.match(stdout, /on two mounted ext4 volumes\.\n\n +Without Steadio +With Steadio\nReader gets +\S+\/s +\S+\/s/);
  assert.deepEqual([readdirSync(box.diskDirectory), await box.mounts(box.path)], [[], []]);
});
