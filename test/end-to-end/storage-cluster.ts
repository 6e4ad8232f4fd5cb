/** A cluster as an administrator would have it: the snapshot controller, two operators, an xfs Disk and an ext4 one. */
import { mkdir } from 'node:fs/promises';
import { join } from 'node:path';
import { after, test } from 'node:test';
import { installSteadio, startCluster } from '../cluster/local-cluster.ts';
import { ensureSnapshotDefinitions, toolPath } from '../cluster/tools.ts';
import { startChild } from '../control-plane/support/processes.ts';
import { modestProfile, qosClass } from '../support/manifests.ts';
import { User } from './user.ts';

export async function storageCluster({ diskSize = '4G' } = {}) {
  const cluster = await startCluster();
  after(() => cluster.stop());
  const user = new User(cluster);
  const plainDirectory = join(cluster.logDirectory, 'plain');
  const both = { nodeName: cluster.nodeName, profile: modestProfile };
  const disks = [
    { name: 'local', directory: cluster.diskDirectory, ...both },
    { name: 'plain', directory: plainDirectory, ...both, cordoned: true },
  ];
  const install = (values: object = {}) => installSteadio(cluster, { disks, ...values });

  async function setUp(): Promise<void> {
    const device = join(cluster.logDirectory, 'xfs.img');
    await mkdir(plainDirectory);
    await cluster.onNode('sh', [
      '-ec',
      'truncate -s "$2" "$0"; mkfs.xfs -q "$0"; mount -o loop "$0" "$1"',
      device,
      cluster.diskDirectory,
      diskSize,
    ]);
    await cluster.kubectl(['apply', '--server-side', '-f', await ensureSnapshotDefinitions()]);
    await cluster.kubectl(['wait', '--for=condition=Established', 'crd', '--all']);
    controller = startChild([toolPath('snapshot-controller'), `--kubeconfig=${cluster.kubeconfig}`]);
    await install();
    await cluster.apply(qosClass());
    await user.waitUntilReady('disk/local', 'disk/plain');
  }
  let controller: { kill(): Promise<void> } | undefined;
  after(() => controller?.kill());

  return {
    cluster,
    user,
    install,
    setUp,
    scenario: (name: string, run: (t: any) => Promise<unknown>) =>
      test(name, { skip: !cluster.local && "needs the local cluster's node" }, async (t) => void (await run(t))),
  };
}
