/** `steadio run` serves a claim as its StorageClass says. */
import assert from 'node:assert/strict';
import { readFileSync, readdirSync, statfsSync, writeFileSync } from 'node:fs';
import { test } from 'node:test';
import { MiB } from '../../crds/units.ts';
import { run } from '../cluster/commands.ts';
import { claim, disk, plainClass, statefulSet, storageClass } from '../support/manifests.ts';
import { within } from '../support/ranges.ts';
import { fio } from './support/fio.ts';
import { Sandbox } from './support/sandbox.ts';

const XFS = { 'csi.storage.k8s.io/fstype': 'xfs' };
const of = (storageClassName: string, name: string, size = '32Mi', spec = {}) =>
  claim(name, size, { storageClassName, ...spec });
const nfs = storageClass('nfs', {}, { provisioner: 'nfs.example.com' });

test("a replica's claim gets its class's file system, options and limit", async (t) => {
  const box = new Sandbox(t);
  const parameters = { ...XFS, className: 'plain', writeLimit: '32Mi', mkfsOptions: '-L books -i maxpct=50' };
  await box.start([
    ...[disk(box.diskDirectory), plainClass('plain', { type: 'BestEffort' })],
    ...[storageClass('capped', parameters, { mountOptions: ['noatime'] }), nfs],
    ...[statefulSet('db', 1, [of('capped', 'data')]), of('nfs', 'shared')],
  ]);
  const path = box.volume('data-db-0');
  assert.deepEqual(
    (await box.mounts()).map((mount) => mount.path),
    [path],
  );
  assert.match(box.server.output.stderr, /default\/shared: passed over, because .* nfs.example.com/);
  assert.match(await run(['findmnt', '--noheadings', '--output=FSTYPE,OPTIONS', path]), /^xfs .*noatime/);
  assert.match(await run(['xfs_info', path]), /imaxpct=50/);
  const { write } = await fio(box, `${path}/file`, '--rw=write --bs=64k --size=64m --direct=1');
  within(write.bw_bytes / MiB, 0, 35);
});

test('a new ext4 is empty and sound, and has an inode for each block unless its class says otherwise', async (t) => {
  const box = new Sandbox(t);
  const few = storageClass('few', { mkfsOptions: '-N 1024 -E root_owner=7:7' });
  await box.start([disk(box.diskDirectory), few, claim('usual', '1Gi'), of('few', 'few')]);
  assert.deepEqual(readdirSync(box.volume('usual')), []);
  assert.deepEqual(
    ['usual', 'few'].map((name) => statfsSync(box.volume(name)).files),
    [262_144, 1024],
  );
  await box.stop();
  await run(['e2fsck', '-fn', box.image('usual')]);
  await box.start();
  assert.deepEqual(readdirSync(box.volume('usual')), []);
});

test('a volume that exists is served as it is, whatever its class says now', async (t) => {
  const box = new Sandbox(t);
  const claims = [of('xfs', 'a'), of('nfs', 'b')];
  await box.start([disk(box.diskDirectory), ...claims]);
  assert.match(box.server.output.stderr, /StorageClass xfs is not among the manifests/);
  for (const name of 'ab') writeFileSync(box.volume(name, 'note'), name);
  await box.stop();
  await box.start([
    disk(box.diskDirectory),
    storageClass('xfs', XFS, { mountOptions: ['logbsize=64k'] }),
    nfs,
    ...claims,
  ]);
  assert.deepEqual(
    [...'ab'].map((name) => readFileSync(box.volume(name, 'note'), 'utf8')),
    ['a', 'b'],
  );
  assert.match(box.server.output.stderr, /default\/a: it stays ext4/);
});

test('a new claim that a cluster would refuse, or fill from a copy, is refused', async (t) => {
  const box = new Sandbox(t);
  for (const [spec, message] of [
    [{ accessModes: ['ReadWriteMany'] }, /PersistentVolumeClaim a: spec.accessModes: .*ReadWriteOnce/],
    [{ dataSource: { kind: 'VolumeSnapshot', name: 's' } }, /spec.dataSource: only a cluster makes copies/],
  ] as const) {
    const { code, stderr } = await (await box.begin([disk(box.diskDirectory), claim('a', '32Mi', spec)])).ended;
    assert.match(stderr, message);
    assert.equal(code, 2);
  }
});
