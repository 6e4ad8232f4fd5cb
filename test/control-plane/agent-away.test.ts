/** The real agent and the operator, under the chart's accounts and policies. Each test goes on from the one before. */
import assert from 'node:assert/strict';
import { after, before, test } from 'node:test';
import { TOPOLOGY_KEY } from '../../crds/fields.ts';
import { conditionOf } from '../../lib/kube/conditions.ts';
import type { Operator } from '../../operator/main.ts';
import { metric } from '../support/metrics.ts';
import { ok } from '../support/ok.ts';
import { eventually } from '../support/wait.ts';
import { Claim, Disk, DiskVolume, Lease, Node, PersistentVolume, Pod, Reservation } from './support/kinds.ts';
import { claim, disk, persistentVolume, reservation } from './support/manifests.ts';
import { TestNode } from './support/node.ts';
import type { Child } from './support/processes.ts';
import { NAMESPACE, Release } from './support/release.ts';
import { World, metricsOf } from './support/world.ts';

const world = new World();
const release = new Release(world);
let operator: Operator;
let node: TestNode;
let agent: Child;

const leaseRef = (nodeName: string) => ({ name: `steadio-agent-${nodeName}`, namespace: NAMESPACE });
const reasonOf = async (name: string) => conditionOf(await world.get(Disk, name), 'Ready')?.reason;
const expectDisk = (name: string, reason: string) =>
  eventually(async () => assert.equal(await reasonOf(name), reason), 60_000);
const warningsOf = async (name: string) =>
  (await world.eventsOf(await world.get(Disk, name))).filter((event) => event.includes('AgentAway'));
const isUp = async () => metric(await metricsOf(operator), 'steadio_disk_agent_up', { disk: 'data', node: 'node-a' });

const topology = { segments: { [TOPOLOGY_KEY]: 'node-a' } };
const capacity = async () =>
  Number((await world.csi('GetCapacity', { accessibleTopology: topology })).availableCapacity);
const createVolume = (name: string) =>
  world.csi('CreateVolume', {
    name,
    capacityRange: { requiredBytes: 1 },
    volumeCapabilities: [{ mount: {}, accessMode: { mode: 'SINGLE_NODE_WRITER' } }],
    accessibilityRequirements: { requisite: [topology] },
  });

before(async () => {
  await world.start();
  await release.install();
  operator = await world.startOperator({ kubeconfig: await release.kubeconfigOf('operator'), namespace: NAMESPACE });
  for (const name of ['node-a', 'leaseless', 'relapsed', 'gone']) await release.addNode(name);
  // Stand-ins for agents that renew no Lease.
  for (const name of ['leaseless', 'relapsed', 'gone']) {
    await world.client.create(Disk, disk(name, name));
    await world.agent.serveDisk(name);
  }
  await world.client.create(Lease, { metadata: leaseRef('relapsed'), spec: { leaseDurationSeconds: 1 } });
  await world.delete(Node, 'gone');

  await world.client.create(Disk, disk());
  node = new TestNode(world);
  agent = await node.startAgent(await release.kubeconfigOf('agent'));
  await expectDisk('data', 'Serving');
  await eventually(() => createVolume('pv-a'));
  const bound = await world.client.create(Claim, claim('a', { volumeName: 'pv-a' }));
  await world.client.create(PersistentVolume, persistentVolume('pv-a', bound));
  await world.client.create(Reservation, reservation('a', '4Mi', { className: 'video' }));
  await world.expect('a', { Ready: 'Enforced' });

  // Its Lease is that of a successor which failed, and it answers the mark as it does any change of its Disk.
  await expectDisk('relapsed', 'AgentAway');
  await world.agent.serveDisk('relapsed');
});
after(() => world.stop());

test('through a handover the Lease is renewed, and nothing is marked', async () => {
  const successor = await node.startAgent(await release.kubeconfigOf('agent'));
  await eventually(() => assert.match(agent.output(), /handed the node over/), 60_000);
  const renewals = new Set<string>();
  await eventually(async () =>
    ok(renewals.add((await world.client.get(Lease, leaseRef('node-a'))).spec.renewTime).size > 2),
  );
  assert.deepEqual(await warningsOf('data'), []);
  assert.equal(await isUp(), 1);
  agent = successor;
});

test('a frozen agent shows, though its predecessor stands by, and its node gets nothing new until it returns', async () => {
  const met = conditionOf(await world.get(Reservation, 'a'), 'Met');
  assert.equal(met?.status, 'True');
  agent.signal('SIGSTOP');
  await world.expect('a', { Admitted: 'Admitted', Ready: 'AgentAway', Met: 'AgentAway' });
  assert.equal(await reasonOf('data'), 'AgentAway');
  assert.deepEqual([await isUp(), await capacity()], [0, 0]);
  await assert.rejects(createVolume('pv-b'), /data is not ready \(AgentAway\)/);
  assert.equal(await world.get(DiskVolume, 'pv-b'), undefined);

  const spec = {
    containers: [{ name: 'main', image: 'none' }],
    volumes: [{ name: 'a', persistentVolumeClaim: { claimName: 'a' } }],
  };
  const pod = await eventually(async () => {
    const created = await world.client.create(Pod, { metadata: { generateName: 'p', namespace: 'default' }, spec });
    // The API server's copy of the reservation may be behind.
    return created.spec.schedulingGates ? created : assert.fail('the pod is not gated');
  });
  await eventually(async () => assert.deepEqual(await world.eventsOf(pod), ['Warning WaitingForStorage x1']));

  agent.signal('SIGCONT');
  await world.expect('a', { Ready: 'Enforced', Met: met.reason });
  await eventually(async () => assert.equal((await world.get(Pod, pod.metadata.name)).spec.schedulingGates, undefined));
  assert.equal(await isUp(), 1);
  ok((await capacity()) > 0);
  assert.deepEqual(await warningsOf('data'), ['Warning AgentAway x1']);
});

test('meanwhile the agents that renew no Lease have not been called away, unless their Node is gone', async () => {
  assert.deepEqual([await reasonOf('leaseless'), await warningsOf('leaseless')], ['Serving', []]);
  assert.deepEqual([await reasonOf('relapsed'), await warningsOf('relapsed')], ['Serving', ['Warning AgentAway x1']]);
  await expectDisk('gone', 'AgentAway');
});

test('a Lease goes when its Node and its Disks have', async () => {
  await world.delete(Node, 'relapsed');
  await world.delete(Disk, 'relapsed');
  await eventually(async () => assert.equal(await world.client.get(Lease, leaseRef('relapsed')), undefined));
  ok(await world.client.get(Lease, leaseRef('node-a')));
});
