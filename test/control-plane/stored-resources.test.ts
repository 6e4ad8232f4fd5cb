/**
 * The objects in test/data are as the operator and the agent of commit 196e794 left them in an API server, with their
 * claims and PVs. Never write them again: a later format gets a folder of its own.
 */
import assert from 'node:assert/strict';
import { mkdirSync, readFileSync, writeFileSync } from 'node:fs';
import { test } from 'node:test';
import { parse } from 'yaml';
import { RESOURCES } from '../../crds/definitions.ts';
import { conditionOf } from '../../lib/kube/conditions.ts';
import { keepProfile } from '../../node-agent/profiler/kept-profile.ts';
import { repository } from '../support/command.ts';
import { eventually } from '../support/wait.ts';
import { Claim, Disk, DiskVolume, Node, PersistentVolume, QoSClass, Reservation } from './support/kinds.ts';
import { TestNode } from './support/node.ts';
import { World } from './support/world.ts';

const LINES = readFileSync(`${repository}test/data/stored-196e794/resources.jsonl`, 'utf8').trimEnd().split('\n');
const STORED = LINES.map((line) => JSON.parse(line));
const world = World.perFile();

const kindOf = ({ kind }: any) =>
  [Claim, Disk, DiskVolume, PersistentVolume, QoSClass, Reservation].find((each) => each.kind === kind)!;
const current = (object: any) => world.client.get(kindOf(object), object.metadata);

/** Without the fields that `model` lacks, such as later defaults. */
function cutTo(model: any, value: any): any {
  if (Array.isArray(value)) return value.map((item, index) => cutTo(model?.[index], item));
  if (typeof model !== 'object' || typeof value !== 'object') return value;
  return Object.fromEntries(Object.keys(model).map((key) => [key, cutTo(model[key], value[key])]));
}

function assertKept(actual: any, expected: any): void {
  assert.deepEqual(cutTo(expected, actual), expected);
}

/** A grant without what a later admission may work out differently. */
function promiseOf(grant: any): object {
  const budgets = ['budgetMicroseconds', 'shareMicroseconds', 'worstCaseMicroseconds', 'priority'];
  const text = JSON.stringify(grant, (key, value) => (budgets.includes(key) ? undefined : value));
  return { suspended: false, ...JSON.parse(text) };
}

/** The API server gives out new UIDs, so each object is written with those of the ones before it. Disks come last. */
async function restore(): Promise<any[]> {
  const restored: any[] = [];
  const renamed: [string, string][] = [];
  for (const stored of STORED.toSorted((a, b) => Number(a.kind === 'Disk') - Number(b.kind === 'Disk'))) {
    const text = renamed.reduce((line, [from, to]) => line.replaceAll(from, to), JSON.stringify(stored));
    const object = JSON.parse(text);
    const { uid, generation, deletionTimestamp, ...metadata } = object.metadata;
    delete metadata.creationTimestamp;
    delete metadata.deletionGracePeriodSeconds;
    const { spec, status } = object;
    const kind = kindOf(object);
    // A grant names the generation that it was made for.
    const wasEdited = kind === Reservation && generation > 1;
    const first = {
      ...spec,
      ...(wasEdited && { className: 'earlier' }),
      ...(kind === Claim && { volumeName: undefined }),
    };
    const created = (await world.client.create(kind, { metadata, spec: first })).metadata;
    renamed.push([uid, created.uid]);
    // The operator puts the start of a claim's UID in the name of its reservation.
    if (kind === Claim)
      renamed.push([`"${metadata.name}-${uid.slice(0, 5)}"`, `"${metadata.name}-${created.uid.slice(0, 5)}"`]);
    const own = JSON.parse(JSON.stringify({ spec, status }).replaceAll(uid, created.uid));
    await world.client.patch(kind, metadata, { spec: own.spec });
    if (status) await world.client.patch(kind, metadata, { status: own.status }, 'status');
    if (deletionTimestamp) await world.client.delete(kind, metadata);
    restored.push({ kind: object.kind, metadata: { ...metadata, uid: created.uid }, ...own });
  }
  return restored;
}

test("today's schemas read every field of them", () => {
  for (const stored of STORED.filter(({ apiVersion }) => apiVersion !== 'v1'))
    assertKept(RESOURCES.find(({ kind }) => kind === stored.kind)!.schema.parse(stored), stored);
});

test("today's CRDs store them whole, and today's operator and agent keep every grant", async (t) => {
  // Some of the grants end, so the operator's clock goes on from where the stored objects stop.
  const [now, stoppedAt] = [
    Date.now,
    Math.max(...STORED.map(({ metadata }) => Date.parse(metadata.creationTimestamp) || 0)),
  ];
  const offset = stoppedAt + 60_000 - now();
  t.mock.method(Date, 'now', () => now() + offset);
  for (const name of ['node-a', 'node-b']) await world.client.create(Node, { metadata: { name } });
  const objects = await restore();
  for (const object of objects) assertKept(await current(object), object);
  const ofKind = (kind: string) => objects.filter((each) => each.kind === kind);

  // With these gone, their return shows that the operator has looked at each object.
  for (const { metadata } of ofKind('Disk'))
    await world.patch(Disk, metadata.name, { status: { reserved: null } }, 'status');
  for (const { metadata } of ofKind('StreamReservation'))
    await world.patch(Reservation, metadata.name, { status: { conditions: null } }, 'status');
  // The upgrade brings today's classes too, among them a `database` whose writes are synced.
  const { qosClasses } = parse(readFileSync(`${repository}charts/steadio/values.yaml`, 'utf8'));
  for (const stored of ofKind('QoSClass').filter(({ metadata }) => metadata.name in qosClasses)) {
    stored.spec = qosClasses[stored.metadata.name];
    await world.client.replace(QoSClass, { ...(await current(stored)), spec: stored.spec });
  }
  await world.startOperator();
  for (const stored of ofKind('StreamReservation')) {
    const verdict = conditionOf(stored, 'Admitted')!.reason;
    const { status } = await world.expect(stored.metadata.name, { Admitted: verdict });
    const [kept, earlier] = [status, stored.status].map(({ grant }) => grant && promiseOf(grant));
    assertKept(kept, earlier);
  }
  for (const stored of ofKind('Disk')) {
    await eventually(async () => assert.notEqual((await current(stored)).status.reserved, undefined));
    assertKept(
      (await current(stored)).status.schedule.grants.map(promiseOf),
      stored.status.schedule.grants.map(promiseOf),
    );
  }
  for (const { kind, metadata, spec } of objects) assertKept(await current({ kind, metadata }), { metadata, spec });

  const rated = ofKind('StreamReservation').find(({ spec }) => spec.className === 'database').metadata.name;
  const { grant } = (await world.expect(rated, { ClassCurrent: 'ClassChanged' })).status;
  assert.deepEqual([grant.terms.syncedWrites, grant.streams[0].syncsPerPeriod], [undefined, undefined]);

  const node = new TestNode(world);
  const { status } = await world.patch(Disk, 'data', { status: { appliedGeneration: null } }, 'status');
  mkdirSync(`${node.root}/mnt/data/volumes`);
  writeFileSync(`${node.root}/mnt/data/steadio-disk.json`, JSON.stringify({ version: 1, id: status.id }));
  await keepProfile(`${node.root}/mnt/data`, status.profile);
  await node.startAgent();
  await eventually(async () => {
    const { appliedGeneration, schedule } = (await world.get(Disk, 'data')).status;
    assert.equal(appliedGeneration, schedule.generation);
    // The new agent finds the disk no longer slow, so what was suspended may be back already.
    const termsOf = (grant: any) => promiseOf({ ...grant, suspended: undefined, sinceGeneration: undefined });
    assertKept(schedule.grants.map(termsOf), status.schedule.grants.map(termsOf));
  }, 60_000);
});
