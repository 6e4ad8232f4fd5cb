/** Mirrors, stripes, moves and drains under PostgreSQL. Each test goes on from the one before. */
import assert from 'node:assert/strict';
import { mkdir } from 'node:fs/promises';
import { join } from 'node:path';
import { after } from 'node:test';
import { startFaultyDevice } from '../mounts/support/faulty-disk.ts';
import { steadio } from '../support/command.ts';
import { claim, disk, reservation, storageClass } from '../support/manifests.ts';
import { ok } from '../support/ok.ts';
import { eventually } from '../support/wait.ts';
import { Postgres } from './postgres.ts';
import { storageCluster } from './storage-cluster.ts';

const { cluster, user, setUp, scenario } = await storageCluster();
const postgres = new Postgres(user);
let faulty: Awaited<ReturnType<typeof startFaultyDevice>> | undefined;
after(() => faulty?.stop());

const command = (...args: string[]) => steadio(args, { env: { KUBECONFIG: cluster.kubeconfig } });
const patch = (kind: string, name: string, spec: object) =>
  cluster.kubectl(['patch', kind, name, '--type=merge', '-p', JSON.stringify({ spec })]);
const disksOf = async (name: string) => (await cluster.get('diskvolume', await user.volumeOf(name))).spec.disks.sort();
const grantsOn = async (name: string) =>
  (await cluster.get('disk', name)).status.schedule.grants.map((each) => each.name);
const classOf = (name: string, parameters: object) =>
  storageClass(name, parameters, { volumeBindingMode: 'WaitForFirstConsumer', allowVolumeExpansion: true });

async function addDisk(name: string, device?: string): Promise<void> {
  const directory = join(cluster.logDirectory, name);
  await mkdir(directory);
  const script = device ? 'mount "$1" "$0"' : 'truncate -s 3G "$1"; mkfs.xfs -q "$1"; mount -o loop "$1" "$0"';
  await cluster.onNode('sh', ['-ec', script, directory, device ?? `${directory}.img`]);
  await cluster.apply(disk(directory, { nodeName: cluster.nodeName }, name));
  await user.waitUntilReady(`disk/${name}`);
}

async function takeSnapshot(name: string): Promise<void> {
  const spec = { volumeSnapshotClassName: 'steadio', source: { persistentVolumeClaimName: name } };
  await cluster.apply({ apiVersion: 'snapshot.storage.k8s.io/v1', kind: 'VolumeSnapshot', metadata: { name }, spec });
  const ready = ['--for=jsonpath={.status.readyToUse}=true', '--timeout=120s'];
  await cluster.kubectl(['wait', ...ready, `volumesnapshot/${name}`]);
}

/** With a pod of its name, in which the file `text` holds that name. */
async function startWithText(name: string, spec: object = {}): Promise<void> {
  await cluster.apply([claim(name, '64Mi', spec), user.pod(name, [name])]);
  await user.waitUntilReady(`pod/${name}`);
  await user.shell(name, `echo ${name} > /${name}/text`);
}

async function expectRestored(source: string, spec: object = {}): Promise<void> {
  const dataSource = { apiGroup: 'snapshot.storage.k8s.io', kind: 'VolumeSnapshot', name: source };
  await cluster.apply([claim('restored', '128Mi', { ...spec, dataSource }), user.pod('restored', ['restored'])]);
  await user.waitUntilReady('pod/restored');
  assert.equal(await user.exec('restored', 'cat', '/restored/text'), `${source}\n`);
  await user.delete('pod/restored', 'pvc/restored', `volumesnapshot/${source}`);
}

scenario('PostgreSQL runs on a mirror, with its floor on both disks', async () => {
  await setUp();
  await startWithText('plain');
  await takeSnapshot('plain');
  faulty = await startFaultyDevice(512, 'xfs');
  await addDisk('faulty', faulty.device);
  await cluster.apply([
    classOf('mirrored', { mirrors: '2' }),
    claim('data', '256Mi', { storageClassName: 'mirrored' }),
    reservation('data', { write: { bandwidth: '4Mi' } }),
  ]);
  await postgres.start();
  await user.waitUntilReady('streamreservation/data');
  await user.expect('diskvolume', await user.volumeOf('data'), 'Redundant', 'InSync');
  assert.deepEqual(await Promise.all(['local', 'faulty'].map(grantsOn)), [['data'], ['data']]);
});

scenario(
  "it loses no transaction with a mirror's disk, and keeps its floor until a spare has been rebuilt",
  async (t) => {
    const volume = await user.volumeOf('data');
    await addDisk('spare');
    const pause = await postgres.longestPauseDuring(async () => {
      await faulty!.tell(`fail 0 ${2 ** 40}`);
      await user.expect('diskvolume', volume, 'Redundant', 'DiskFailed');
      await user.expect('streamreservation', 'data', 'Ready', 'Enforced');
      assert.equal(await user.agentMetric('steadio_volume_degraded', { claim: 'data' }), 1);
      assert.match((await command('status')).stdout, /DiskFailed|has failed/);
      const { code, stderr } = await command('move', 'data', '--from', 'faulty', '--to', 'spare');
      assert.equal(code, 0, stderr);
      await user.expect('diskvolume', volume, 'Redundant', 'InSync');
    });
    t.diagnostic(`longest pause: ${pause.toFixed(2)} s`);
    await cluster.kubectl(['wait', '--for=condition=Met', '--timeout=60s', 'streamreservation/data']);
    assert.deepEqual([await disksOf('data'), await grantsOn('spare')], [['local', 'spare'], ['data']]);
    await postgres.assertBalanced();
    await patch('disk', 'faulty', { cordoned: true });
  },
);

scenario('a drain says what cannot go, and then moves it under PostgreSQL, with the snapshots', async (t) => {
  const pause = await postgres.longestPauseDuring(async () => {
    await patch('disk', 'local', { drain: true });
    const { message } = await user.expect('disk', 'local', 'Drained', 'VolumesCannotMove', 120_000);
    assert.match(message, /^volumes left: 1\. claim default\/data cannot go: /);
    await addDisk('third');
    await user.expect('disk', 'local', 'Drained', 'Empty', 120_000);
  });
  t.diagnostic(`longest pause: ${pause.toFixed(2)} s`);
  assert.deepEqual([await disksOf('data'), await user.images(), await grantsOn('local')], [['spare', 'third'], [], []]);
  await user.expect('streamreservation', 'data', 'Ready', 'Enforced');
  await user.delete('disk/local');
  await postgres.assertBalanced();
  assert.match((await command('scrub', 'data')).stdout, /all of it can be read, and no copies differ/);
  assert.equal(await user.exec('plain', 'cat', '/plain/text'), 'plain\n');
  await expectRestored('plain');
});

scenario('stripes have snapshots, grow and can be adopted, and all of their space comes back', async () => {
  const striped = { storageClassName: 'striped' };
  await cluster.apply(classOf('striped', { stripes: '2', stripeSize: '64Ki' }));
  await startWithText('wide', striped);
  await takeSnapshot('wide');
  await expectRestored('wide', striped);
  await patch('pvc', 'wide', { resources: { requests: { storage: '200Mi' } } });
  const volume = await user.volumeOf('wide');
  await eventually(async () => assert.equal((await cluster.get('pv', volume)).spec.capacity.storage, '200Mi'), 60_000);
  await patch('pv', volume, { persistentVolumeReclaimPolicy: 'Retain' });
  await user.delete('pod/wide');
  await user.delete('pvc/wide', `pv/${volume}`, `diskvolume/${volume}`);
  await eventually(async () => {
    const { stdout, stderr } = await command('adopt', volume, '--claim', 'wide', '--storage-class', 'striped');
    assert.match(stdout, /200Mi of ext4 on disks \w+ and \w+/, stderr);
  }, 60_000);
  await eventually(async () => patch('pv', await user.volumeOf('wide'), { persistentVolumeReclaimPolicy: 'Delete' }));
  await cluster.apply(user.pod('wide', ['wide']));
  await user.waitUntilReady('pod/wide');
  ok(parseInt(await user.shell('wide', 'grep -q wide /wide/text; df -m --output=size /wide | tail -1')) > 150);

  await user.delete('pods,pvc,streamreservations', '--all');
  for (const name of ['spare', 'third']) {
    await eventually(async () => {
      const { status } = await cluster.get('disk', name);
      assert.deepEqual([status.schedule.grants, status.freeBytes], [[], status.capacityBytes]);
      assert.equal(await cluster.onNode('ls', [join(cluster.logDirectory, name, 'volumes')]), '');
    }, 120_000);
  }
});
