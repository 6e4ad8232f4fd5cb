import assert from 'node:assert/strict';
import { readFile, readdir } from 'node:fs/promises';
import { test } from 'node:test';
import { parseAllDocuments } from 'yaml';
import { RESOURCES } from '../../crds/definitions.ts';
import { API_VERSION } from '../../crds/fields.ts';
import { packageFile } from '../../lib/package.ts';
import { EventRecorder } from '../../lib/kube/event-recorder.ts';
import type { Kind } from '../../lib/kube/kind.ts';
import { updateStatus } from '../../lib/kube/updates.ts';
import { ensureSnapshotDefinitions } from '../cluster/tools.ts';
import { asYaml } from '../support/manifests.ts';
import { eventually } from '../support/wait.ts';
import { Disk, DiskVolume, QoSClass, Reservation } from './support/kinds.ts';
import { CLASSES, PROFILE, disk, diskVolume, reservation } from './support/manifests.ts';
import { World, log } from './support/world.ts';

const world = World.perFile();

const schemaOf = (kind: string) => RESOURCES.find((resource) => resource.kind === kind)?.schema;
const read = (demand: object): [Kind<any>, object] => [Reservation, { ...reservation('a', '1').spec, read: demand }];
const timed = (spec: object): [Kind<any>, object] => [Reservation, { ...reservation('a', '1Mi').spec, ...spec }];
const terms = (spec: object): [Kind<any>, object] => [QoSClass, { ...CLASSES.loose, ...spec }];
const place = (spec: object): [Kind<any>, object] => [Disk, { ...disk().spec, ...spec }];

const CASES: [string, [Kind<any>, object], RegExp?][] = [
  ['a bandwidth in plain bytes', read({ bandwidth: 1048576, limit: '1.5Gi' })],
  ['quantities in their rarer forms', read({ bandwidth: '1e6', limit: '+.5Gi' })],
  ['a long exponent', read({ bandwidth: '1e999999999' }), /written like 20Mi/],
  ['a limit alone', read({ limit: '100M' })],
  ['a bandwidth with a unit of time', read({ bandwidth: '50MB/s' }), /written like 20Mi/],
  ['a bandwidth in thousandths', read({ bandwidth: '50m' }), /written like 20Mi/],
  ['no bandwidth', read({ bandwidth: 0 }), /from 1 to 1Ti/],
  ['bandwidth and iops', read({ bandwidth: '1Mi', iops: 5 }), /not both/],
  ['an empty demand', read({}), /give a bandwidth/],
  ['a limit below the floor', read({ bandwidth: '2Mi', limit: 1048576 }), /must not be below/],
  ['the longest trace', read({ trace: { interval: '1s', bytes: new Array(16384).fill(1e9) } })],
  ['a trace beside a bandwidth', read({ bandwidth: '1Mi', trace: { interval: '1s', bytes: [1] } }), /trace/],
  ['a window in another time zone', timed({ startTime: '2030-01-01T02:00:00+01:00', duration: '2h' })],
  ['a nightly window', timed({ duration: '2h', repeatEvery: '24h' })],
  ['an iopsLimit alone', read({ iopsLimit: 100 })],
  ['an iopsLimit below the floor', read({ iops: 5, iopsLimit: 4 }), /must not be below iops/],
  ['a duration in days', timed({ duration: '1d' }), /written like 2h/],
  ['a Statistical class that is batched', terms({ batched: true }), /Guaranteed/],
  [
    'a selector and a quota',
    terms({ diskSelector: { matchLabels: { a: 'b' } }, namespaceQuota: { bandwidth: '1Gi' } }),
  ],
  ['the highest quality', terms({ quality: '99.9999%', period: '0.5s' })],
  ['a quality as a fraction', terms({ quality: '0.99' }), /written like "99%"/],
  ['a quality of all', terms({ quality: '100%' }), /to 99.9999%/],
  ['a Guaranteed class with a quality', terms({ type: 'Guaranteed' }), /no other type takes one/],
  ['a period without a unit', terms({ period: '500' }), /written like 500ms/],
  ['too short a period', terms({ period: '1ms' }), /from 10ms/],
  ['a burst outside Interactive', terms({ burst: 4 }), /only an Interactive class takes latencyTarget/],
  ['no best-effort share', place({ bestEffortShare: '0%' })],
  ['a relative directory', place({ directory: 'data' }), /absolute path/],
  ['a directory that climbs', place({ directory: '/mnt/..' }), /absolute path/],
  [
    'an empty histogram',
    place({ profile: { ...PROFILE, flush: { worstCase: '1ms', binWidth: '1ms', counts: [0] } } }),
    /one sample/,
  ],
];

for (const [name, [kind, spec], refusal] of CASES) {
  test(`zod and the API server both ${refusal ? 'refuse' : 'accept'} ${name}`, async () => {
    const object = { apiVersion: API_VERSION, kind: kind.kind, metadata: { name: 'a', namespace: 'default' }, spec };
    const message = schemaOf(kind.kind)!.safeParse(object).error?.issues[0]?.message;
    const creation = world.client.create(kind, object);
    if (!refusal) return assert.equal(message, undefined, (await creation).kind);
    await assert.rejects(creation, (error: Error) => error.message.includes(message!));
    assert.match(message!, refusal);
  });
}

test('kubectl shows the right form for a bare number, and names a misspelt field', async () => {
  const apply = (spec: object) =>
    world.plane.apply({
      apiVersion: API_VERSION,
      kind: 'QoSClass',
      metadata: { name: 'a' },
      spec: { ...CLASSES.loose, ...spec },
    });
  await assert.rejects(apply({ quality: 0.99 }), /spec.quality: .*a percentage, written like 99%/);
  await assert.rejects(apply({ period: 500 }), /spec.period: .*a duration, written like 500ms/);
  await assert.rejects(apply({ perod: '1s' }), /unknown field "spec.perod"/);
});

test('the fields that locate data cannot be changed', async () => {
  await world.client.create(Disk, disk());
  await world.client.create(DiskVolume, diskVolume('a'));
  await world.client.create(Reservation, reservation('a', '1Mi'));
  await assert.rejects(world.patch(Disk, 'data', { spec: { directory: '/other' } }), /directory cannot be changed/);
  await assert.rejects(world.patch(Disk, 'data', { spec: { nodeName: 'other' } }), /nodeName cannot be changed/);
  await assert.rejects(world.patch(DiskVolume, 'a', { spec: { disks: ['other'] } }), /disks cannot be changed/);
  await assert.rejects(world.patch(DiskVolume, 'a', { spec: { source: 'b' } }), /source cannot be changed/);
  await assert.rejects(world.patch(Reservation, 'a', { spec: { claimName: 'other' } }), /claimName cannot be changed/);
});

test('kubectl explain describes a field', async () => {
  assert.match(await world.plane.kubectl(['explain', 'sres.spec.write.bandwidth']), /The floor, in bytes per second/);
});

test('Disks can be selected by node', async () => {
  await world.client.create(Disk, disk('here', 'node-a'));
  await world.client.create(Disk, disk('there', 'node-b'));
  const { items } = await world.client.list(Disk, { fieldSelector: 'spec.nodeName=node-b' });
  assert.deepEqual(
    items.map(({ metadata }) => metadata.name),
    ['there'],
  );
});

test('zod and the API server accept every example', async () => {
  await world.plane.kubectl(['apply', '--server-side', '-f', await ensureSnapshotDefinitions()]);
  await eventually(async () => assert.match(await world.plane.kubectl(['api-resources']), /volumesnapshots /));
  const names = await readdir(packageFile('examples'), { recursive: true });
  for (const name of names.filter((each) => each.endsWith('.yaml'))) {
    const objects = parseAllDocuments(await readFile(packageFile(`examples/${name}`), 'utf8'))
      .map((document) => document.toJS())
      // Only the simulator knows these.
      .filter(({ kind }) => kind !== 'Workload');
    await world.plane.kubectl(['apply', '--dry-run=server', '--validate=strict', '-f', '-'], {
      input: asYaml(objects),
    });
    for (const object of objects) schemaOf(object.kind)?.parse(object);
  }
});

test('status updates that race lose nothing, and one that changes nothing writes nothing', async () => {
  const { metadata } = await world.client.create(Disk, disk());
  const increment = () =>
    updateStatus(world.client, Disk, metadata, ({ status }) => ({ freeBytes: (status?.freeBytes ?? 0) + 1 }));
  await Promise.all(Array.from({ length: 5 }, increment));
  const before = await world.get(Disk, 'data');
  assert.equal(before.status.freeBytes, 5);
  assert.deepEqual(await updateStatus(world.client, Disk, metadata, () => ({ freeBytes: 5, free: undefined })), before);
  assert.equal(await updateStatus(world.client, Disk, { ...metadata, uid: 'an-earlier-disk' }, () => ({})), undefined);
});

test('a repeated event raises a count, also after a restart', async () => {
  const object = await world.client.create(Disk, disk());
  for (const reasons of [['Twice'], ['Twice', 'Thrice', 'Thrice', 'Thrice']]) {
    const recorder = new EventRecorder(world.client, 'test', log);
    for (const reason of reasons) recorder.record(Disk, object, { type: 'Normal', reason, message: 'it happened' });
    await recorder.flush();
  }
  assert.deepEqual(await world.eventsOf(object), ['Normal Thrice x3', 'Normal Twice x2']);
});
