/** Follows docs/data.md, by running its own commands. The cluster has the Disks of storage-cluster.ts. */
import assert from 'node:assert/strict';
import { mkdirSync, readFileSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { parse } from 'yaml';
import type { Cluster } from '../cluster/local-cluster.ts';
import { toolPath } from '../cluster/tools.ts';
import { launch, repository, steadio } from '../support/command.ts';
import { claim, storageClass } from '../support/manifests.ts';
import { eventually } from '../support/wait.ts';
import type { User } from './user.ts';

const blocks = [...readFileSync(`${repository}docs/data.md`, 'utf8').matchAll(/```\w+\n(.*?)```/gs)];
const blockWith = (text: string) => blocks.find(([, code]) => code!.includes(text))![1]!;
const FILES = `mkdir -p /old/a/b; head -c 3000000 /dev/urandom > /old/a/b/random; truncate -s 9M /old/sparse
  chown 1234:5678 /old/sparse; ln -s a/b /old/link`;

export async function followDataGuide(cluster: Cluster, user: User): Promise<void> {
  const env = { KUBECONFIG: cluster.kubeconfig, PATH: `${dirname(toolPath('kubectl'))}:${process.env.PATH}` };
  async function shell(script: string): Promise<string> {
    const { code, stdout, stderr } = await launch('bash', ['-eo', 'pipefail', '-c', script], {
      env,
      cwd: cluster.logDirectory,
      input: '',
    }).ended;
    assert.equal(code, 0, stderr);
    return stdout;
  }
  async function expectSameFiles(): Promise<void> {
    const [before, after] = (await shell(blockWith('sha256sum'))).split('\n');
    assert.equal(after, before);
    assert.equal(await user.shell('new', 'stat -c %u:%g /new/sparse; ls /new/link'), '1234:5678\nrandom\n');
  }
  const podOn = (claimName: string) =>
    user.pod('new', ['new'], { volumes: [{ name: 'new', persistentVolumeClaim: { claimName } }] });

  const path = join(cluster.logDirectory, 'other-driver');
  mkdirSync(path);
  const parameters = { className: 'steady', writeBandwidth: '1Mi', mkfsOptions: '-N 4096' };
  await cluster.apply([
    storageClass('rated', parameters, { volumeBindingMode: 'WaitForFirstConsumer' }),
    claim('first', '32Mi', { storageClassName: 'rated' }),
    user.pod('old', ['old'], { volumes: [{ name: 'old', hostPath: { path } }] }),
    podOn('first'),
  ]);
  await user.waitUntilReady('pod/old', 'pod/new');
  assert.equal(await user.shell('new', 'ls /new; stat -f -c %c /new'), '4096\n');
  await user.shell('old', FILES);
  await shell(blockWith('tar -C /old'));
  await expectSameFiles();

  const backup = parse(blockWith('ReadOnlyMany'));
  await cluster.apply([
    {
      apiVersion: 'snapshot.storage.k8s.io/v1',
      kind: 'VolumeSnapshot',
      metadata: { name: backup.spec.dataSource.name },
      spec: { volumeSnapshotClassName: 'steadio', source: { persistentVolumeClaimName: 'first' } },
    },
    { ...backup, spec: { ...backup.spec, storageClassName: 'rated' } },
    user.pod('backup', ['backup']),
  ]);
  await user.delete('pod/new');
  await cluster.apply([claim('data', '32Mi'), podOn('data')]);
  await user.waitUntilReady('pod/backup', 'pod/new');
  await assert.rejects(user.shell('backup', 'touch /backup/x'), /Read-only/);
  assert.equal(
    await cluster.kubectl(['get', 'streamreservations', '-o', 'jsonpath={.items[*].spec.claimName}']),
    'first',
  );
  await shell(blockWith('backup.tar'));
  await expectSameFiles();

  const volume = await user.volumeOf('data');
  await user.delete('pod/new', 'pod/backup', `volumesnapshot/${backup.spec.dataSource.name}`);
  await shell(blockWith('persistentVolumeReclaimPolicy'));
  const [from, to] = await Promise.all(
    ['local', 'plain'].map(async (name) => (await cluster.get('disk', name)).spec.directory),
  );
  const move = 'cd "$0"; cp --parents metadata/$2.json volumes/$2.* "$1"; rm metadata/$2.json volumes/$2.*';
  await cluster.onNode('sh', ['-ec', move, from, to, volume]);
  await eventually(
    async () => assert.equal((await cluster.get('disk', 'plain')).status.orphans?.[0].sizeBytes, 32 << 20),
    60_000,
  );
  const { code, stderr } = await steadio(['adopt', volume, '--claim=data', '--disk=plain'], { env });
  assert.equal(code, 0, stderr);
  await cluster.apply(podOn('data'));
  await user.waitUntilReady('pod/new');
  await expectSameFiles();
  await cluster.kubectl(['patch', 'pv', volume, '-p', '{"spec":{"persistentVolumeReclaimPolicy":"Delete"}}']);
  await user.deleteEverything();
}
