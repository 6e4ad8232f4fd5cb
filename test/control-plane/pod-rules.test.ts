/** A pod's own rules, beside the room that it needs, with the stock scheduler and the real provisioner. */
import assert from 'node:assert/strict';
import { test } from 'node:test';
import { DRIVER_NAME } from '../../crds/fields.ts';
import { GiB } from '../../crds/units.ts';
import { eventually } from '../support/wait.ts';
import { createRequestFor } from './support/csi-client.ts';
import { Claim, Disk, DiskVolume, Pod, Reservation } from './support/kinds.ts';
import { claim, reservation } from './support/manifests.ts';
import { PATIENT, placing, pod } from './support/placing.ts';
import { NAMESPACE, Release } from './support/release.ts';
import { World } from './support/world.ts';

const world = World.perFile();
const release = new Release(world);
const { startCluster, apply, nodeOf, diskOf, messagesAbout, expectWaiting } = placing(world, release);

const labelSelector = { matchLabels: { app: 'test' } };
const apart = {
  podAntiAffinity: {
    requiredDuringSchedulingIgnoredDuringExecution: [{ labelSelector, topologyKey: 'kubernetes.io/hostname' }],
  },
};
const preferring = (name: string) => ({
  nodeAffinity: {
    preferredDuringSchedulingIgnoredDuringExecution: [
      { weight: 100, preference: { matchFields: [{ key: 'metadata.name', operator: 'In', values: [name] }] } },
    ],
  },
});
const uncordon = (name: string) => world.patch(Disk, name, { spec: { cordoned: false } });

test('with the gate, hard spread counts the nodes that are full, and a pod takes a node that gains room later', async () => {
  await startCluster({
    a1: { node: 'a1', labels: { zone: 'a' } },
    a2: { node: 'a2', labels: { zone: 'a' } },
    b1: { node: 'b1', labels: { zone: 'b' }, cordoned: true },
  });
  const topologySpreadConstraints = [
    { maxSkew: 1, topologyKey: 'zone', whenUnsatisfiable: 'DoNotSchedule', labelSelector },
  ];
  await apply('first', { a: 60 }, { spec: { topologySpreadConstraints } });
  assert.match(await nodeOf('first'), /^a/);
  const second = await apply('second', { b: 60 }, { spec: { topologySpreadConstraints } });
  await eventually(async () =>
    assert.match((await messagesAbout(second, 'FailedScheduling')).join(), /topology spread/),
  );
  await uncordon('b1');
  assert.equal(await nodeOf('second'), 'b1');
});

test('without the gate, no volume is made on a node with room that the scheduler declines', async () => {
  const long = `${'long.'.repeat(20)}example`;
  await startCluster(
    {
      taken: { node: 'taken', freeBytes: 900 * GiB },
      slow: { node: 'slow', room: 30 },
      far: { node: long, cordoned: true },
    },
    { gates: false },
  );
  await world.client.create(Pod, pod('neighbour', [], { nodeName: 'taken' }));
  const spec = { affinity: { ...apart, ...preferring('slow') } };
  const waiting = await apply('replica', { a: 40, b: 0 }, { spec, gates: false });
  await expectWaiting(waiting, /does not fit on disk slow .* keep it off the nodes that have room, such as taken/);
  assert.deepEqual(await world.list(DiskVolume), []);

  // Meanwhile every node shows its capacity, and other pods go where they like.
  const topology = { segments: { 'steadio.dev/node': 'slow' } };
  assert.equal((await world.csi('GetCapacity', { accessibleTopology: topology })).availableCapacity, 100 * GiB);

  await uncordon('far');
  assert.equal(await nodeOf('replica'), long);
  assert.equal(await diskOf('a'), 'far');
  assert.equal((await world.get(Claim, 'a')).metadata.annotations['steadio.dev/trial'], undefined);
  assert.deepEqual(
    (await world.list(DiskVolume)).map(({ spec }) => spec.nodeName),
    [long, long],
  );
});

test('a StatefulSet whose class has the rates gets as many replicas as fit, and the next says why it waits', async () => {
  await startCluster({ slow: { node: 'slow', room: 30 }, fast: { node: 'fast' } }, { gates: false });
  const { metadata, spec } = pod('db', [], { affinity: preferring('slow') });
  await world.plane.apply([
    {
      ...{ apiVersion: 'storage.k8s.io/v1', kind: 'StorageClass', metadata: { name: 'floor' } },
      ...{ provisioner: DRIVER_NAME, volumeBindingMode: 'WaitForFirstConsumer' },
      parameters: { className: 'firm', readBandwidth: '40Mi' },
    },
    {
      ...{ apiVersion: 'apps/v1', kind: 'StatefulSet', metadata },
      spec: {
        ...{ replicas: 3, podManagementPolicy: 'Parallel', selector: labelSelector, serviceName: 'db' },
        template: { metadata, spec },
        volumeClaimTemplates: [claim('data', { storageClassName: 'floor' })],
      },
    },
  ]);
  world.defer(() => world.plane.kubectl(['delete', 'statefulset/db', 'storageclass/floor']));
  const waiting = await eventually(async () => {
    const all = await world.list(Pod);
    assert.deepEqual(all.map((each) => each.spec.nodeName).sort(), ['fast', 'fast', undefined]);
    return all.find((each) => !each.spec.nodeName);
  }, PATIENT);
  await expectWaiting(waiting, /does not fit on disk slow .* no other node that the pod may run on has room/);
  assert.equal((await world.list(DiskVolume)).length, 2);
});

test("with the gate, a replica that does not lead counts the leader's holds and its queue", async () => {
  const { provisioner } = await startCluster({ data: { node: 'node-a' } });
  await provisioner.kill();
  // It takes the CSI socket over.
  await world.startOperator({ namespace: NAMESPACE, identity: 'second' });
  const holdOf = async (name: string) => (await world.get(Pod, name)).metadata.annotations?.['steadio.dev/hold'];
  const expectRefusal = async (name: string, bandwidth: string, why: RegExp) => {
    const created = await world.client.create(Claim, claim(name, { storageClassName: 'steadio' }));
    await world.client.create(Reservation, reservation(name, bandwidth));
    await world.expect(name, { Admitted: 'WaitingForVolume' });
    await assert.rejects(world.csi('CreateVolume', createRequestFor(created)), why);
  };

  await apply('held', { a: 50 });
  await eventually(async () => assert.match(await holdOf('held'), /"a":"data"/));
  await expectRefusal('rival', '50Mi', /reservation rival: read 50Mi\/s does not fit on disk data/);
  await apply('large', { b: 80 });
  await eventually(async () => assert.match(await holdOf('large'), /"queuedAt":"data"/));
  await expectRefusal('small', '20Mi', /kept for a reservation that is older/);
});

test("with the gate, a pod with another driver's new claim is kept to the nodes that have room", async () => {
  await startCluster({ slow: { node: 'slow', room: 30 }, fast: { node: 'fast' } });
  await world.client.create(Claim, claim('foreign', { storageClassName: 'another' }));
  await apply('mixed', { a: 40 }, { spec: { volumes: pod('mixed', ['a', 'foreign']).spec.volumes } });
  const { nodeAffinity } = await eventually(
    async () => (await world.get(Pod, 'mixed')).spec.affinity ?? assert.fail('no affinity yet'),
  );
  assert.deepEqual(nodeAffinity.requiredDuringSchedulingIgnoredDuringExecution.nodeSelectorTerms, [
    { matchExpressions: [{ key: 'steadio.dev/node', operator: 'In', values: ['fast'] }] },
  ]);
});
