/** What the token of one node's agent can change. Each test goes on from the one before. */
import assert from 'node:assert/strict';
import { after, before, test } from 'node:test';
import { ERASE_ANNOTATION, IMAGE_FINALIZER, STAGE_ANNOTATION } from '../../crds/disk-volume.ts';
import { erasureAnnotation } from '../../crds/erasures.ts';
import { KubeClient } from '../../lib/kube/client.ts';
import { EventRecorder } from '../../lib/kube/event-recorder.ts';
import type { Kind } from '../../lib/kube/kind.ts';
import { eventually } from '../support/wait.ts';
import { AgentRole } from './support/agent.ts';
import { Disk, DiskVolume, Event, Lease, Reservation } from './support/kinds.ts';
import { disk, diskVolume } from './support/manifests.ts';
import { NAMESPACE, Release } from './support/release.ts';
import { World, log } from './support/world.ts';

const world = new World();
const release = new Release(world);
let own: KubeClient;
let other: KubeClient;

async function agentOn(nodeName: string | null): Promise<KubeClient> {
  const client = await KubeClient.connect(await release.kubeconfigOf('agent', nodeName));
  world.defer(() => client.close());
  return client;
}

const report = (client: KubeClient, kind: Kind<any>, name: string, status: object | null) =>
  client.patch(kind, { name }, { status }, 'status');

before(async () => {
  await world.start();
  await release.install();
  for (const node of ['node-a', 'node-b']) await release.addNode(node);
  await world.client.create(Disk, disk());
  await world.client.create(Disk, disk('far', 'node-b'));
  await world.client.create(DiskVolume, diskVolume('pv-far', 'far', 'node-b'));
  [own, other] = [await agentOn('node-a'), await agentOn('node-b')];
  await new AgentRole(own).serveDisk();
  const operator = await world.startOperator();
  await world.reserve('a', '4Mi', 'Admitted', { className: 'guaranteed' });
  await operator.stop();
});
after(() => world.stop());

test("an agent reports on its own node's Disks and volumes, and on no others", async () => {
  const refusal = /only the objects of its own node/;
  // The API server takes a moment to load a new policy.
  await eventually(() => assert.rejects(report(own, Disk, 'far', { freeBytes: 1 }), refusal), 10_000);
  await assert.rejects(report(own, DiskVolume, 'pv-far', { sizeBytes: 1 }), refusal);
  await assert.rejects(report(await agentOn(null), Disk, 'data', { freeBytes: 1 }), refusal);

  await new AgentRole(other).serveDisk('far');
  await new AgentRole(other).reportVolume('pv-far');
  await new AgentRole(own).applySchedule();
});

test("an agent cannot change what the operator wrote to a Disk's status, or write it first", async () => {
  const refusal = /schedule is the operator's/;
  const operators = (await world.get(Disk, 'data')).status;
  for (const agents of ['conditions', 'freeBytes', 'appliedGeneration']) delete operators[agents];
  assert.equal(operators.schedule.grants.length, 1);
  for (const [field, value] of Object.entries(operators)) {
    await assert.rejects(report(own, Disk, 'data', { [field]: null }), refusal);
    await assert.rejects(report(other, Disk, 'far', { [field]: value }), refusal);
  }
  await assert.rejects(report(own, Disk, 'data', { schedule: { grants: [] } }), refusal);
  await assert.rejects(report(own, Disk, 'data', null), refusal);
});

test('an agent cannot order an erasure through a Disk', async () => {
  const metadata = { annotations: { [erasureAnnotation('1')]: 'pv-far' } };
  await assert.rejects(own.patch(Disk, { name: 'far' }, { metadata }), /forbidden/);
  await own.patch(Disk, { name: 'data' }, { metadata }, 'status');
  assert.equal((await world.get(Disk, 'data')).metadata.annotations, undefined);
});

test('of a DiskVolume, an agent can only remove its own finalizer, on its own node, during the deletion', async () => {
  const refusal = /only remove its own finalizer/;
  const change = (patch: object, client = other) => client.patch(DiskVolume, { name: 'pv-far' }, patch);
  await assert.rejects(change({ metadata: { finalizers: [] } }), refusal);

  const finalizers = ['example.test/backup'];
  await change({ metadata: { labels: { a: 'b' }, finalizers: [IMAGE_FINALIZER, ...finalizers] } }, world.client);
  const owner = { apiVersion: 'v1', kind: 'Node', name: 'none', uid: crypto.randomUUID() };
  const harms = [
    { metadata: { annotations: { [ERASE_ANNOTATION]: 'true' } } },
    { metadata: { annotations: { [STAGE_ANNOTATION]: 'creating' } } },
    { metadata: { ownerReferences: [owner] } },
    { metadata: { labels: null } },
    { metadata: { finalizers: [] } },
    { spec: { claim: { namespace: 'default', name: 'none' } } },
  ];
  for (const harm of harms) await assert.rejects(change(harm), refusal);

  await world.delete(DiskVolume, 'pv-far');
  for (const harm of harms) {
    await assert.rejects(change({ ...harm, metadata: { finalizers, ...harm.metadata } }), refusal);
  }
  await assert.rejects(change({ metadata: { finalizers } }, own), /only the objects of its own node/);
  await new AgentRole(other).releaseVolume('pv-far');
  assert.deepEqual((await world.get(DiskVolume, 'pv-far')).metadata.finalizers, finalizers);

  await world.delete(DiskVolume, 'pv-a');
  await new AgentRole(own).releaseVolume('pv-a');
  assert.equal(await world.get(DiskVolume, 'pv-a'), undefined);
});

test("an agent's events are about Disks and DiskVolumes, under its own name", async () => {
  const [data, reservation] = [await world.get(Disk, 'data'), await world.get(Reservation, 'a')];
  const record = (component: string, kind: Kind<any>, object: any, reason: string) => {
    const recorder = new EventRecorder(own, component, log);
    for (let count = 0; count < 2; count++)
      recorder.record(kind, object, { type: 'Warning', reason, message: 'it happened' });
    return recorder.flush();
  };
  await record('steadio-agent', Disk, data, 'Own');
  await record('steadio-operator', Disk, data, 'Forged');
  await record('steadio-agent', Reservation, reservation, 'Forged');
  assert.deepEqual(await world.eventsOf(data), ['Warning Own x2']);
  assert.doesNotMatch((await world.eventsOf(reservation)).join(), /Forged/);

  const events = await world.list(Event);
  const [mine, foreign] = [data, reservation].map(({ metadata }) =>
    events.find(({ involvedObject }) => involvedObject.uid === metadata.uid),
  );
  const { involvedObject, source, reportingComponent } = mine;
  const disguise = { involvedObject: { ...involvedObject, namespace: null }, source, reportingComponent };
  await assert.rejects(own.patch(Event, foreign.metadata, disguise), /only its own events/);
});

test("an agent writes its own node's Lease, and neither another node's nor the operator's", async () => {
  const refusal = /only the Lease of its own node/;
  const lease = (name: string) => ({ metadata: { name, namespace: NAMESPACE }, spec: { holderIdentity: 'holder' } });
  const renew = (client: KubeClient, name: string) =>
    client.patch(Lease, lease(name).metadata, { spec: { holderIdentity: 'agent' } });
  await assert.rejects(own.create(Lease, lease('steadio-agent-node-b')), refusal);
  await other.create(Lease, lease('steadio-agent-node-b'));
  await renew(other, 'steadio-agent-node-b');
  await assert.rejects(renew(own, 'steadio-agent-node-b'), refusal);
  await assert.rejects(renew(await agentOn(null), 'steadio-agent-node-b'), refusal);
  await world.client.create(Lease, lease('steadio-operator'));
  await assert.rejects(renew(own, 'steadio-operator'), refusal);
});

test('the API server finds no fault in the types of the policies', async () => {
  for (const name of ['steadio-agent', 'steadio-agent-events', 'steadio-agent-lease']) {
    const { status } = await eventually(async () => {
      const policy = await world.plane.get('validatingadmissionpolicy', name);
      assert.equal(policy.status?.observedGeneration, 1);
      return policy;
    });
    assert.deepEqual(status.typeChecking?.expressionWarnings ?? [], []);
  }
});
