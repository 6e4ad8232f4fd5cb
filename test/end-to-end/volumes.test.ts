/** What a claim can be, and what can be done to it. Each test goes on from the one before. */
import assert from 'node:assert/strict';
import { MiB } from '../../crds/units.ts';
import { hasResourceCapability } from '../../node-agent/volumes/file-system.ts';
import { toolPath } from '../cluster/tools.ts';
import { fioVerifyArgs } from '../mounts/support/workloads.ts';
import { claim } from '../support/manifests.ts';
import { ok } from '../support/ok.ts';
import { within } from '../support/ranges.ts';
import { eventually } from '../support/wait.ts';
import { followDataGuide } from './data-guide.ts';
import { storageCluster } from './storage-cluster.ts';

const { cluster, user, setUp, scenario } = await storageCluster();

const XFS = { storageClassName: 'xfs' };
const resize = (name: string, storage: string) =>
  cluster.kubectl(['patch', 'pvc', name, '-p', JSON.stringify({ spec: { resources: { requests: { storage } } } })]);
const sizeMiB = async (pod: string, path = `/${pod}`) =>
  parseInt(await user.shell(pod, `df -m --output=size ${path} | tail -1`));
const freeMiB = async () => (await cluster.get('disk', 'local')).status.freeBytes / MiB;
const described = (kind: string, name: string, pattern: RegExp) =>
  eventually(async () => assert.match(await cluster.kubectl(['describe', kind, name]), pattern), 120_000);
/** The kubelet finishes a resize when it syncs the pod, which any change of that brings forward. */
const expectCapacity = (name: string, storage: string) =>
  eventually(async () => {
    await cluster.kubectl(['annotate', '--overwrite', 'pod', name, `nudge=${Date.now()}`]);
    assert.equal((await cluster.get('pvc', name)).status.capacity.storage, storage);
  }, 180_000);
const start = async (name: string, size: string, spec: object = {}) => {
  await cluster.apply([claim(name, size, spec), user.pod(name, [name])]);
  await user.waitUntilReady(`pod/${name}`);
};
const snapshot = (name: string, source: string) => ({
  apiVersion: 'snapshot.storage.k8s.io/v1',
  kind: 'VolumeSnapshot',
  metadata: { name },
  spec: { volumeSnapshotClassName: 'steadio', source: { persistentVolumeClaimName: source } },
});
const awaitSnapshot = (name: string) =>
  cluster.kubectl(['wait', '--for=jsonpath={.status.readyToUse}=true', '--timeout=120s', `volumesnapshot/${name}`]);

function rawPod(name: string, claimName: string, readOnly = false) {
  const container = { volumeMounts: [], volumeDevices: [{ name: 'raw', devicePath: '/dev/raw' }] };
  return user.pod(name, [], { container, volumes: [{ name: 'raw', persistentVolumeClaim: { claimName, readOnly } }] });
}

/** Moves money between two rows, so that a torn copy has the wrong sum or fails its check. */
async function startLedger(pod: string): Promise<void> {
  const transfer = `BEGIN; UPDATE a SET n = n - 1; INSERT INTO b VALUES (randomblob(9000)); COMMIT;`;
  await user.shell(
    pod,
    `cd /${pod}; sqlite3 ledger 'CREATE TABLE a(n); INSERT INTO a VALUES (0); CREATE TABLE b(body)'
    (while sqlite3 ledger '${transfer}'; do sleep 0.05; done; touch /tmp/failed) >/dev/null 2>&1 &`,
  );
}

async function checkLedger(pod: string): Promise<void> {
  const query = 'PRAGMA integrity_check; SELECT n + (SELECT count(*) FROM b), n < 0 FROM a';
  assert.equal(await user.exec(pod, 'sqlite3', '-cmd', '.timeout 20000', `/${pod}/ledger`, query), 'ok\n0|1\n');
}

scenario('xfs with mount options, for one pod only', async () => {
  await setUp();
  await cluster.apply({
    apiVersion: 'storage.k8s.io/v1',
    kind: 'StorageClass',
    metadata: { name: 'xfs' },
    provisioner: 'csi.steadio.dev',
    volumeBindingMode: 'WaitForFirstConsumer',
    allowVolumeExpansion: true,
    mountOptions: ['noatime', 'logbsize=64k'],
    parameters: { 'csi.storage.k8s.io/fstype': 'xfs' },
  });
  await start('books', '100Mi', { ...XFS, accessModes: ['ReadWriteOncePod'] });
  assert.match(await user.exec('books', 'grep', '/books', '/proc/mounts'), / xfs rw,nodev,noatime.*logbsize=64k/);
  assert.equal((await cluster.get('pvc', 'books')).status.capacity.storage, '300Mi');
  await cluster.apply(user.pod('second', ['books']));
  await described('pod', 'second', /ReadWriteOncePod/);
  await user.delete('pod/second');
});

scenario('xfs grows under a database, and a size that the disk lacks can be taken back', async () => {
  await startLedger('books');
  await resize('books', '100Gi');
  await described('pvc', 'books', /disk local: .* is needed, and the disk has .* free/);
  await resize('books', '400Mi');
  await eventually(async () => ok((await sizeMiB('books')) > 320), 180_000);
  await expectCapacity('books', '400Mi');
  await user.shell('books', 'test ! -e /tmp/failed');
});

scenario(
  'a snapshot of a busy database is consistent, is charged in full, and restores beside its source',
  async () => {
    const before = await freeMiB();
    await user.shell('books', 'echo before > /books/unsynced');
    await cluster.apply(snapshot('books', 'books'));
    await awaitSnapshot('books');
    await user.shell('books', 'echo after > /books/unsynced');
    await eventually(async () => within(before - (await freeMiB()), 380, 420));
    assert.match(await cluster.kubectl(['get', 'diskvolumes']), /^snapshot-\S+ +books +local +400Mi +True/m);

    const dataSource = { apiGroup: 'snapshot.storage.k8s.io', kind: 'VolumeSnapshot', name: 'books' };
    await start('restored', '500Mi', { ...XFS, dataSource });
    await checkLedger('restored');
    assert.equal(await user.exec('restored', 'cat', '/restored/unsynced'), 'before\n');
    ok((await sizeMiB('restored')) > 420);
    await user.shell('books', 'test ! -e /tmp/failed');
    await user.delete('volumesnapshot/books', 'pod/books', 'pod/restored', 'pvc/books', 'pvc/restored');
  },
);

scenario('a busy ext4 is cloned, and grows at once or says that it will at its next mount', async () => {
  await start('notes', '128Mi');
  await startLedger('notes');
  await start('twin', '256Mi', { dataSource: { kind: 'PersistentVolumeClaim', name: 'notes' } });
  await checkLedger('twin');
  ok((await sizeMiB('twin')) > 200);

  await resize('notes', '256Mi');
  if (!hasResourceCapability()) {
    await described('pvc', 'notes', /grows at its next mount: .*CAP_SYS_RESOURCE/);
    await user.shell('notes', 'test ! -e /tmp/failed');
    await user.delete('pod/notes');
    await eventually(async () => assert.equal((await user.nodeMounts()).length, 2));
    await cluster.apply(user.pod('notes', ['notes']));
    await user.waitUntilReady('pod/notes');
  }
  await expectCapacity('notes', '256Mi');
  ok((await sizeMiB('notes')) > 200);
  await checkLedger('notes');
});

scenario('a snapshot that the disk has no room for is refused, and can be deleted', async () => {
  await start('large', '2Gi');
  await cluster.apply(snapshot('large', 'large'));
  await described('volumesnapshot', 'large', /can take 2Gi: local has \S+ free/);
  await user.delete('volumesnapshot/large', 'pod/large', 'pvc/large');
});

scenario('a file system that has found errors shows as unhealthy', async () => {
  const volume = await user.volumeOf('twin');
  await user.expect('diskvolume', volume, 'Healthy', 'NoFault');
  const device = (await user.shell('twin', 'df --output=source /twin | tail -1')).trim().replace('/dev/', '');
  await cluster.onNode('sh', ['-c', 'echo test > "$0"', `/sys/fs/ext4/${device}/trigger_fs_error`]);
  await user.expect('diskvolume', volume, 'Healthy', 'FileSystemErrors');
  assert.equal(await user.agentMetric('steadio_volume_healthy', { claim: 'twin' }), 0);
  await user.deleteEverything();
});

scenario(
  'a raw volume is written through a kill of the agent, grows, and is read-only to a pod that asks so',
  async () => {
    await cluster.apply([claim('raw', '64Mi', { volumeMode: 'Block' }), rawPod('raw', 'raw')]);
    await user.waitUntilReady('pod/raw');
    await Promise.all([
      user.exec('raw', 'fio', ...fioVerifyArgs('/dev/raw', '--rate=8m')),
      user.signal('agent', 'KILL'),
    ]);
    await resize('raw', '96Mi');
    await cluster.apply(rawPod('reader', 'raw', true));
    await user.waitUntilReady('pod/reader');
    await assert.rejects(user.shell('reader', 'echo no > /dev/raw'), /not permitted/);
    await eventually(
      async () => assert.equal(Number(await user.exec('raw', 'blockdev', '--getsize64', '/dev/raw')), 96 * MiB),
      180_000,
    );
  },
);

scenario('with agent and keeper both gone, its device fails until its pods are replaced', async () => {
  const volume = await user.volumeOf('raw');
  await user.signal('agent', 'STOP');
  await user.signal('keeper', 'KILL');
  await user.signal('agent', 'KILL');
  assert.match((await user.expect('diskvolume', volume, 'Healthy', 'NotServed')).message, /delete the pods/);
  await assert.rejects(
    user.shell('raw', 'dd if=/dev/raw of=/dev/null count=1 bs=4k iflag=direct'),
    /Input\/output error/,
  );
  await user.delete('pod/raw', 'pod/reader');
  await cluster.apply(rawPod('raw', 'raw'));
  await user.waitUntilReady('pod/raw');
  await user.exec('raw', 'fio', ...fioVerifyArgs('/dev/raw', '--verify_only'));
  await user.deleteEverything();
});

scenario('a raw volume that no pod uses grows', async () => {
  await cluster.apply([claim('idle', '32Mi', { volumeMode: 'Block' }), rawPod('idle', 'idle')]);
  await user.waitUntilReady('pod/idle');
  await user.delete('pod/idle');
  await resize('idle', '48Mi');
  await eventually(
    async () => assert.equal((await cluster.get('pvc', 'idle')).status.capacity.storage, '48Mi'),
    60_000,
  );
  await user.deleteEverything();
});

scenario('the guide to moving in, backing up, restoring and moving a claim keeps every file', async () => {
  await followDataGuide(cluster, user);
});

scenario('a generic ephemeral volume comes and goes with its pod', async () => {
  const volumes = [{ name: 'scratch', ephemeral: { volumeClaimTemplate: { spec: claim('').spec } } }];
  await cluster.apply(user.pod('brief', ['scratch'], { volumes }));
  await user.waitUntilReady('pod/brief');
  await user.shell('brief', 'echo note > /scratch/note');
  await user.delete('pod/brief');
  await eventually(async () => assert.deepEqual(await user.images(), []), 90_000);
});

scenario('csi-sanity passes, on file systems and on raw volumes', async (t) => {
  const [{ metadata }] = await user.systemPods('operator');
  const folder = '/var/lib/kubelet/sanity';
  // The controller's socket is in an emptyDir, whose path is too long to connect to.
  const link = `mkdir ${folder} && ln -s /var/lib/kubelet/pods/${metadata.uid}/volumes/kubernetes.io~empty-dir/*/*.sock ${folder}/controller`;
  await cluster.onNode('sh', ['-c', `${link} && echo 'className: best-effort' > ${folder}/mutable.yaml`]);
  const sanity = (accessType: string) =>
    cluster.onNode(toolPath('csi-sanity'), [
      `--csi.testvolumeaccesstype=${accessType}`,
      '--csi.endpoint=unix:///var/lib/kubelet/plugins/csi.steadio.dev/csi.sock',
      `--csi.controllerendpoint=unix://${folder}/controller`,
      `--csi.mountdir=${folder}/target`,
      `--csi.stagingdir=${folder}/staging`,
      `--csi.testvolumesize=${32 * MiB}`,
      `--csi.testvolumeexpandsize=${48 * MiB}`,
      `--csi.testvolumemutableparameters=${folder}/mutable.yaml`,
      '--ginkgo.no-color',
      '--ginkgo.v',
    ]);
  for (const accessType of ['mount', 'block']) {
    const output = await sanity(accessType);
    const summary = /SUCCESS! -- [1-9]\d+ Passed \| 0 Failed.*/.exec(output);
    assert.ok(summary, output);
    t.diagnostic(`${accessType}: ${summary[0]}`);
    t.diagnostic([...new Set(output.match(/(?<=\[SKIPPED\] )[A-Za-z](?!n \[).*/g))].join('; '));
  }
  await user.deleteEverything();
});

scenario('on a Disk without reflinks, a snapshot and a clone are refused with the reason', async () => {
  await cluster.kubectl(['patch', 'disk', 'plain', '--type=merge', '-p', '{"spec":{"cordoned":false}}']);
  await cluster.kubectl(['patch', 'disk', 'local', '--type=merge', '-p', '{"spec":{"cordoned":true}}']);
  await start('flat', '16Mi');
  const dataSource = { kind: 'PersistentVolumeClaim', name: 'flat' };
  await cluster.apply([snapshot('flat', 'flat'), claim('copy', '16Mi', { dataSource }), user.pod('copy', ['copy'])]);
  const refusal = /disk plain: snapshots and clones need a Disk whose file system has reflinks/;
  await described('volumesnapshot', 'flat', refusal);
  await described('pvc', 'copy', refusal);
  await user.delete('volumesnapshot/flat');
  await user.deleteEverything();
});
