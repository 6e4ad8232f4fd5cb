/** The chart on many kinds of platform, with the real agent and the operator under its accounts. No device is touched. */
import assert from 'node:assert/strict';
import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { after, before, test } from 'node:test';
import { parse } from 'yaml';
import { TOPOLOGY_KEY } from '../../crds/fields.ts';
import { labelValueOf } from '../../crds/label-value.ts';
import { KubeClient } from '../../lib/kube/client.ts';
import { applyDefinitions } from '../../operator/definitions.ts';
import { ensureMonitoringDefinitions } from '../cluster/tools.ts';
import { ok } from '../support/ok.ts';
import { eventually } from '../support/wait.ts';
import { Disk, DiskSet, DiskVolume, Node, Pod } from './support/kinds.ts';
import { PROFILE, disk, diskVolume } from './support/manifests.ts';
import { TestNode } from './support/node.ts';
import { CHART, NAMESPACE, Release } from './support/release.ts';
import { World } from './support/world.ts';

const LONG = `${'long.'.repeat(20)}example`;
const AUTOSCALER = 'cluster-autoscaler.kubernetes.io/scale-down-disabled';
const KARPENTER = 'karpenter.sh/do-not-disrupt';

const world = new World();
const setOf = (name: string, directory: string) => ({
  name,
  nodeSelector: { matchLabels: { pool: name } },
  directories: [directory],
  template: { labels: { media: 'ssd' }, profile: PROFILE },
});
const release = new Release(world, {
  diskSets: [setOf('fast', '/mnt/data'), setOf('other', '/mnt/other')],
  monitoring: { podMonitor: { enabled: true }, rules: { enabled: true } },
});
let node: TestNode;

async function account(component: string, nodeName?: string): Promise<KubeClient> {
  const client = await KubeClient.connect(await release.kubeconfigOf(component, nodeName));
  world.defer(() => client.close());
  return client;
}

before(async () => {
  await world.start();
  await world.plane.kubectl(['apply', '--server-side', '-f', await ensureMonitoringDefinitions()]);
  await world.plane.kubectl(['wait', '--for=condition=Established', 'crd', '--all']);
  await release.install();
  await world.startOperator({ kubeconfig: await release.kubeconfigOf('operator'), namespace: NAMESPACE });
  await release.addNode(LONG, { pool: 'fast' });
  node = new TestNode(world, LONG);
  await node.startAgent(await release.kubeconfigOf('agent', LONG));
});
after(() => world.stop());

test('a DiskSet makes a Disk on a node that matches, keeps it to its template, and counts it', async () => {
  const expectStatus = (name: string, expected: object) =>
    eventually(async () => assert.deepEqual((await world.get(DiskSet, name)).status, expected), 60_000);
  await expectStatus('fast', { nodes: 1, disks: 1, readyDisks: 1 });
  await expectStatus('other', { nodes: 0, disks: 0, readyDisks: 0 });
  const [{ metadata, spec }] = await world.list(Disk);
  assert.deepEqual(metadata.labels, { media: 'ssd', 'steadio.dev/disk-set': 'fast' });
  assert.deepEqual([spec.nodeName, spec.directory], [LONG, '/mnt/data']);

  await world.patch(Disk, metadata.name, { spec: { cordoned: true } });
  await world.patch(DiskSet, 'fast', { spec: { template: { bestEffortShare: '30%', labels: { media: 'nvme' } } } });
  await eventually(async () => {
    const now = await world.get(Disk, metadata.name);
    assert.deepEqual([now.spec.bestEffortShare, now.spec.cordoned, now.metadata.labels.media], ['30%', true, 'nvme']);
  });
});

test('a DiskSet that does not say what to take is refused', async () => {
  const create = (spec: object) => world.client.create(DiskSet, { metadata: { name: 'vague' }, spec });
  const nodeSelector = { matchLabels: { pool: 'none' } };
  await assert.rejects(create({ nodeSelector }), /either directories or devices/);
  await assert.rejects(create({ nodeSelector, devices: { minSize: '1Pi' } }), /must have paths or a model/);
});

test('an agent creates only plain Disks of its own node, and those of a node that is gone go if they are empty', async () => {
  await release.addNode('passing');
  const agent = await account('agent', 'passing');
  const create = (name: string, nodeName: string, more: object = {}) =>
    agent.create(Disk, {
      metadata: { name, labels: { 'steadio.dev/disk-set': 'other' }, ...more },
      spec: disk(name, nodeName).spec,
    });
  for (const [nodeName, more] of [
    [LONG],
    ['passing', { labels: {} }],
    ['passing', { annotations: { a: 'b' } }],
  ] as const)
    await assert.rejects(create('refused', nodeName, more), /may create only plain Disks/);

  for (const name of ['used', 'vacant']) await create(name, 'passing');
  await world.client.create(DiskVolume, diskVolume('pv-used', 'used', 'passing'));
  await eventually(async () => ok((await world.get(Disk, 'used')).metadata.finalizers));
  await world.delete(Node, 'passing');
  await eventually(async () => assert.equal(await world.get(Disk, 'vacant'), undefined));
  assert.equal((await world.get(Disk, 'used')).metadata.deletionTimestamp, undefined);
});

test("autoscalers are kept from a node while it has volumes, and an administrator's annotation stays", async () => {
  await world.client.create(Node, { metadata: { name: 'pooled', annotations: { [KARPENTER]: 'true' } } });
  const expect = (values: unknown[]) =>
    eventually(async () => {
      const { annotations } = (await world.get(Node, 'pooled')).metadata;
      assert.deepEqual([annotations[AUTOSCALER], annotations[KARPENTER]], values);
    });
  await world.client.create(DiskVolume, { ...diskVolume('', 'none', 'pooled'), metadata: { name: 'pv-pooled' } });
  await expect(['true', 'true']);
  await world.delete(DiskVolume, 'pv-pooled');
  await expect([undefined, 'true']);

  const operator = await account('operator');
  for (const patch of [
    { spec: { unschedulable: true } },
    { metadata: { labels: { a: 'b' } } },
    { metadata: { annotations: { a: 'b' } } },
  ])
    await assert.rejects(operator.patch(Node, { name: 'pooled' }, patch), /may change only the annotations/);
});

test('a node with a long name has a topology that fits a label, and the controller knows it by that', async () => {
  const { accessibleTopology } = await node.csi('NodeGetInfo', {});
  assert.deepEqual(accessibleTopology.segments, { [TOPOLOGY_KEY]: labelValueOf(LONG) });
  const { metadata } = (await world.list(Disk)).find(({ spec }) => spec.nodeName === LONG);
  await world.patch(Disk, metadata.name, { spec: { cordoned: false } });
  await eventually(async () => ok((await world.csi('GetCapacity', { accessibleTopology })).availableCapacity > 0));
});

test("under GKE's rule, critical pods can be made in Steadio's namespace and in no other", async () => {
  const create = (namespace: string, priorityClassName: string) =>
    world.client.create(Pod, {
      metadata: { generateName: 'critical-', namespace },
      spec: { priorityClassName, schedulerName: 'none', containers: [{ name: 'main', image: 'none' }] },
    });
  for (const name of ['system-node-critical', 'system-cluster-critical']) {
    await assert.rejects(create('default', name), /insufficient quota to match these scopes/);
    await eventually(() => create(NAMESPACE, name));
  }
});

test("each workload's account may use the constraint that it needs on OpenShift, and no other", async () => {
  const reviews = {
    ...Node,
    apiVersion: 'authorization.k8s.io/v1',
    kind: 'SubjectAccessReview',
    plural: 'subjectaccessreviews',
  };
  const allowed: string[] = [];
  for (const [kind, component] of [
    ['daemonset', 'agent'],
    ['daemonset', 'keeper'],
    ['deployment', 'operator'],
  ] as const) {
    const { serviceAccountName } = (await release.workload(kind, component)).spec.template.spec;
    for (const name of ['privileged', 'nonroot-v2']) {
      const resourceAttributes = {
        namespace: NAMESPACE,
        verb: 'use',
        group: 'security.openshift.io',
        resource: 'securitycontextconstraints',
        name,
      };
      const spec = { user: `system:serviceaccount:${NAMESPACE}:${serviceAccountName}`, resourceAttributes };
      if ((await world.client.create(reviews, { metadata: {}, spec })).status.allowed)
        allowed.push(`${component} ${name}`);
    }
  }
  assert.deepEqual(allowed, ['agent privileged', 'keeper privileged', 'operator nonroot-v2']);
});

test("the PodMonitor and the rules pass the Prometheus Operator's CRDs, and lose no field", async () => {
  const manifests = (await world.plane.helm(['get', 'manifest', 'steadio', '-n', NAMESPACE])).split(/^---$/m);
  const monitoring = manifests
    .map((text) => parse(text))
    .filter((each) => each?.apiVersion === 'monitoring.coreos.com/v1');
  assert.deepEqual(monitoring.map(({ kind }) => kind).sort(), ['PodMonitor', 'PrometheusRule']);
  for (const { kind, spec } of monitoring)
    assert.deepEqual((await world.plane.get(kind, 'steadio', NAMESPACE)).spec, spec);
});

test('after the CRDs have been updated, Helm 4 can apply those of another release without a conflict', async () => {
  const definition = parse(readFileSync(join(CHART, 'crds/disksets.yaml'), 'utf8'));
  const applyAsHelm = (description: string) => {
    definition.spec.versions[0].schema.openAPIV3Schema.description = description;
    return world.plane.kubectl(['apply', '--server-side', '--field-manager=helm', '-f', '-'], {
      input: JSON.stringify(definition),
    });
  };
  await applyAsHelm('of an earlier release');
  await applyDefinitions(world.client);
  assert.doesNotMatch(
    JSON.stringify((await world.plane.get('crd', 'disksets.steadio.dev')).spec),
    /an earlier release/,
  );
  await applyAsHelm('of a later release');
});
