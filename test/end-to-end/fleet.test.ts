/** Two real kubelets, and a DiskSet on loop devices that the test makes. Each test goes on from the one before. */
import assert from 'node:assert/strict';
import { join } from 'node:path';
import { after, test } from 'node:test';
import { MiB } from '../../crds/units.ts';
import { run } from '../cluster/commands.ts';
import { installSteadio, startCluster } from '../cluster/local-cluster.ts';
import { FIRST_NODE, SECOND_NODE } from '../cluster/node/network.ts';
import { claim, modestProfile, qosClass, reservation } from '../support/manifests.ts';
import { ownDevice } from '../support/own-device.ts';
import { eventually } from '../support/wait.ts';
import { SYSTEM, User } from './user.ts';

async function defineTests(): Promise<void> {
  const cluster = await startCluster({ hasSecondNode: true });
  const user = new User(cluster);
  const [near, far] = [await ownDevice(600 * MiB), await ownDevice(600 * MiB)];
  after(() => cluster.stop().finally(() => Promise.all([near.remove(), far.remove()])));
  // Both nodes see the machine's devices, so each has a set of its own.
  const setOn = (name: string, device: typeof near, template: object = {}) => ({
    name,
    nodeSelector: { matchLabels: { pool: name } },
    devices: device.selector,
    template: { profile: modestProfile, ...template },
  });
  const diskSets = [setOn('near', near, { bestEffortShare: '99%' }), setOn('far', far)];
  const readyDisks = (counts: number[]) =>
    eventually(async () => {
      const { items } = await cluster.get('disksets');
      assert.deepEqual(
        items.map(({ status }) => status?.readyDisks),
        counts,
      );
    }, 120_000);

  test('a DiskSet formats its device once a node matches, as discover said that it would', async () => {
    await cluster.kubectl(['label', 'node', FIRST_NODE.name, 'pool=near']);
    await installSteadio(cluster, { disks: [], diskSets, operator: { replicas: 1 }, placement: { gatePods: false } });
    await readyDisks([0, 1]);
    const discover = ['steadio', 'discover', '--host-root=/host', '-f', '-'];
    const { metadata } = await user.systemPod('agent');
    const shown = await cluster.kubectl(['exec', '-i', '-n', SYSTEM, metadata.name, '--', ...discover], {
      input: JSON.stringify(await cluster.get('disksets')),
    });
    assert.match(shown, new RegExp(`^${near.path} .* already formatted by near$`, 'm'));
    assert.match(shown, new RegExp(`^${far.path} .* WOULD BE FORMATTED by far$`, 'm'));
    assert.equal(await run(['wipefs', '--no-act', far.path]), '');

    await cluster.kubectl(['label', 'node', SECOND_NODE.name, 'pool=far']);
    await readyDisks([1, 1]);
    assert.match(await cluster.kubectl(['describe', 'diskset', 'far']), /DeviceFormatted/);
  });

  const preference = { matchExpressions: [{ key: 'pool', operator: 'In', values: ['near'] }] };
  const affinity = { nodeAffinity: { preferredDuringSchedulingIgnoredDuringExecution: [{ weight: 100, preference }] } };
  const pod = user.pod('reader', ['reader'], { affinity });
  const asking = (bandwidth: string) => reservation('reader', { read: { bandwidth } });

  test('with no gate, a pod is led to the node that has the bandwidth, whose name is long', async () => {
    await cluster.apply([qosClass(), asking('4Mi'), claim('reader', '64Mi'), pod]);
    await user.waitUntilReady('pod/reader', 'streamreservation/reader');
    assert.equal((await cluster.get('pod', 'reader')).spec.nodeName, SECOND_NODE.name);
    assert.match(await cluster.kubectl(['describe', 'pod', 'reader']), /TryingAnotherNode/);
    await user.shell('reader', 'echo kept >/reader/file; sync');
    const { annotations } = (await cluster.get('node', SECOND_NODE.name)).metadata;
    assert.equal(annotations['karpenter.sh/do-not-disrupt'], 'true');
  });

  test('a device that has been unmounted, as by a reboot, is mounted again with its data', async () => {
    await user.delete('pod/reader');
    const { spec } = (await cluster.get('disks')).items.find((each) => each.spec.nodeName === SECOND_NODE.name);
    const mounts = () => cluster.onSecondNode('cat', ['/proc/1/mountinfo']);
    await eventually(async () => assert.doesNotMatch(await mounts(), /csi\.steadio\.dev/), 60_000);
    // The agent's lock keeps it busy.
    await cluster.onSecondNode('umount', ['--lazy', spec.directory]);
    await eventually(() => cluster.onSecondNode('ls', [join(spec.directory, 'steadio-disk.json')]), 60_000);
    await readyDisks([1, 1]);
  });

  test('with no gate, a pod does not start while its reservation is refused, and says why', async () => {
    await user.delete('streamreservation/reader');
    await cluster.apply([asking('500Gi'), pod]);
    await eventually(async () => {
      const described = await cluster.kubectl(['describe', 'pod', 'reader']);
      assert.match(described, /FailedMount .* the pod waits for reservation reader: read 500Gi\/s does not fit/);
    }, 60_000);
    await cluster.apply(asking('4Mi'));
    await user.waitUntilReady('pod/reader');
    assert.equal(await user.exec('reader', 'cat', '/reader/file'), 'kept\n');
  });
}

if (process.env.STEADIO_TEST_TWO_NODES && !process.env.STEADIO_TEST_KUBECONFIG) await defineTests();
else test('a fleet of two nodes', { skip: 'set STEADIO_TEST_TWO_NODES=1, on the local cluster' });
