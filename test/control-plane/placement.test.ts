/** The stock scheduler, the real provisioner and the chart's policies. Pods are given nodes, but never run. */
import assert from 'node:assert/strict';
import { test } from 'node:test';
import { GiB } from '../../crds/units.ts';
import { KubeClient } from '../../lib/kube/client.ts';
import { ok } from '../support/ok.ts';
import { eventually } from '../support/wait.ts';
import { Claim, Disk, DiskVolume, Pod, Reservation } from './support/kinds.ts';
import { PATIENT, placing, pod } from './support/placing.ts';
import type { DiskPlan } from './support/placing.ts';
import { Release } from './support/release.ts';
import { World } from './support/world.ts';

const world = World.perFile();
const release = new Release(world);
const { startCluster, isGated, apply, nodeOf, diskOf, messagesAbout, expectWaiting } = placing(world, release);

/** Every third has no space, and the others no bandwidth. */
function fiftyWithRoomOn(lucky: number): Record<string, DiskPlan> {
  const lacks = (index: number) => (index === lucky ? {} : index % 3 ? { room: 30 } : { freeBytes: GiB / 2 });
  return Object.fromEntries(
    Array.from({ length: 50 }, (_, index) => [`d${index}`, { node: `n${index}`, ...lacks(index) }]),
  );
}

test('among 50 nodes, a pod goes straight to the one with both space and bandwidth', async () => {
  await startCluster(fiftyWithRoomOn(37));
  const created = await apply('recorder', { a: 60 });
  assert.equal(await nodeOf('recorder'), 'n37');
  assert.equal(await diskOf('a'), 'd37');
  assert.deepEqual(await messagesAbout(created, 'FailedScheduling'), []);
  assert.deepEqual(await messagesAbout(await world.get(Claim, 'a'), 'ProvisioningFailed'), []);
});

test('without the gate it gets there too', async () => {
  await startCluster(fiftyWithRoomOn(11), { gates: false });
  await apply('recorder', { a: 60 }, { gates: false });
  assert.equal(await nodeOf('recorder'), 'n11');
  assert.equal(await diskOf('a'), 'd11');
});

test("a pod's own selector, affinity and preferences hold, and it waits rather than break them", async () => {
  const inZone = (...values: string[]) => ({ matchExpressions: [{ key: 'zone', operator: 'In', values }] });
  await startCluster({
    east: { node: 'east', labels: { zone: 'east' } },
    west: { node: 'west', labels: { zone: 'west' }, room: 30 },
    north: { node: 'north', labels: { zone: 'north' } },
  });
  const affinity = (nodeAffinity: object) => ({ spec: { affinity: { nodeAffinity } } });
  const nodeSelectorTerms = [inZone('west'), inZone('north')];
  await apply('either', { a: 40 }, affinity({ requiredDuringSchedulingIgnoredDuringExecution: { nodeSelectorTerms } }));
  assert.equal(await nodeOf('either'), 'north');
  const preferences = [{ weight: 100, preference: inZone('north') }];
  await apply('prefers', { b: 10 }, affinity({ preferredDuringSchedulingIgnoredDuringExecution: preferences }));
  assert.equal(await nodeOf('prefers'), 'north');

  const stuck = await apply('stuck', { c: 40 }, { spec: { nodeSelector: { zone: 'west' } } });
  await expectWaiting(
    stuck,
    /no node has room for claim c \(1Gi\): reservation c: read 40Mi\/s does not fit on disk west .* At most read 30Mi/,
  );
  await world.patch(Reservation, 'c', { spec: { read: { bandwidth: '30Mi' } } });
  assert.equal(await nodeOf('stuck'), 'west');
});

test('two claims of one pod are placed together, or not at all', async () => {
  await startCluster({ only: { node: 'one' }, left: { node: 'two', room: 60 }, right: { node: 'two', room: 50 } });
  await apply('first', { a: 45, b: 55 });
  assert.equal(await nodeOf('first'), 'two');
  assert.deepEqual([await diskOf('a'), await diskOf('b')], ['right', 'left']);

  await expectWaiting(await apply('second', { c: 45, d: 45 }), /no node has room for claims c \(1Gi\) and d \(1Gi\)/);
  assert.equal((await world.list(DiskVolume)).length, 2);
});

test('claims without reservations go together where both have space', async () => {
  const nodes = Array.from({ length: 10 }, (_, index) => `n${index}`);
  await startCluster(
    Object.fromEntries(nodes.map((node) => [node, { node, freeBytes: (node === 'n7' ? 2 : 1.5) * GiB }])),
  );
  await apply('plain', { a: 0, b: 0 });
  assert.equal(await nodeOf('plain'), 'n7');
  assert.deepEqual(
    (await world.list(DiskVolume)).map(({ spec }) => spec.nodeName),
    ['n7', 'n7'],
  );
});

test('pods that come at once are never promised the same room', async () => {
  await startCluster(Object.fromEntries(['a', 'b', 'c'].map((node) => [node, { node }])));
  const names = Array.from({ length: 8 }, (_, index) => `p${index}`);
  await Promise.all(names.map((name) => apply(name, { [name]: 40 })));
  await eventually(async () => {
    const nodes = (await world.list(Pod)).map(({ spec }) => spec.nodeName ?? spec.schedulingGates?.[0].name);
    assert.deepEqual(nodes.sort(), ['a', 'a', 'b', 'b', 'c', 'c', 'steadio.dev/placement', 'steadio.dev/placement']);
    assert.equal((await world.list(Reservation)).filter(({ status }) => status?.grant).length, 6);
  }, PATIENT);
  assert.equal((await world.list(DiskVolume)).length, 6);
});

test("a class's selector and placement choose among the disks, and a cordoned one is left out", async () => {
  const ssd = { labels: { tier: 'ssd' } };
  const diskSelector = { matchLabels: ssd.labels };
  await startCluster(
    {
      hdd: { node: 'one' },
      closed: { node: 'one', cordoned: true, ...ssd },
      big: { node: 'one', freeBytes: 200 * GiB, ...ssd },
      small: { node: 'two', ...ssd },
    },
    { classes: { spread: { diskSelector }, pack: { diskSelector, placement: 'Pack' } } },
  );
  const placed: string[] = [];
  for (const [name, rate, className] of [
    ['a', 30, 'spread'],
    ['b', 10, 'spread'],
    ['c', 10, 'spread'],
    ['d', 50, 'pack'],
    ['e', 50, 'pack'],
  ] as const) {
    await apply(name, { [name]: rate }, { className });
    placed.push(await diskOf(name));
  }
  assert.deepEqual(placed, ['big', 'small', 'small', 'big', 'small']);
  await expectWaiting(await apply('f', { f: 50 }, { className: 'pack' }), /closed is cordoned/);
  await world.patch(Disk, 'closed', { spec: { cordoned: false } });
  assert.equal(await diskOf('f'), 'closed');
});

test('a pod whose volume exists waits while its reservation is refused, and other pods are not touched', async () => {
  await startCluster({ data: { node: 'node-a' } });
  await world.reserve('holder', '60Mi');
  await world.reserve('late', '60Mi', 'InsufficientBandwidth');
  await eventually(async () => ok(await isGated(pod('late', ['late']))));
  const ownGate = { schedulingGates: [{ name: 'example.com/mine' }] };
  const created = await world.client.create(Pod, pod('late', ['late'], ownGate));
  await expectWaiting(created, /^reservation late: read 60Mi\/s does not fit on disk data/);
  for (const claims of [[], ['holder']]) ok(!(await isGated(pod('other', claims))));
  await world.delete(Reservation, 'holder');
  await eventually(async () =>
    assert.deepEqual((await world.get(Pod, 'late')).spec.schedulingGates, ownGate.schedulingGates),
  );
});

test("the operator's account can open its gate and write its hold, and do nothing else to a pod", async () => {
  const { operator } = await startCluster({ data: { node: 'node-a' } });
  await operator.stop();
  const { metadata, spec } = await apply('gated', { a: 1 });
  const account = await KubeClient.connect(await release.kubeconfigOf('operator'));
  world.defer(() => account.close());
  // The API server takes a moment to see a new policy.
  const relabel = () => account.patch(Pod, metadata, { metadata: { labels: { at: String(Date.now()) } } });
  await eventually(() => assert.rejects(relabel(), /may only remove its own scheduling gate/));
  const patch = (spec: object) => account.patch(Pod, metadata, { spec });
  const containers = [{ ...spec.containers[0], image: 'other' }];
  await assert.rejects(patch({ schedulingGates: null, containers }), /may only remove its own scheduling gate/);
  assert.equal((await patch({ schedulingGates: null })).spec.schedulingGates, undefined);
  const annotate = (annotations: object) => account.patch(Pod, metadata, { metadata: { annotations } });
  await annotate({ 'steadio.dev/hold': '{}' });
  await assert.rejects(annotate({ other: 'x' }), /may only remove its own scheduling gate/);
  await assert.rejects(patch({ activeDeadlineSeconds: 5 }), /may only remove its own scheduling gate/);
});
