import assert from 'node:assert/strict';
import { test } from 'node:test';
import { pino } from 'pino';
import { qosClasses } from '../../crds/qos-class.ts';
import { KubeClient } from '../../lib/kube/client.ts';
import { Informer } from '../../lib/kube/informer.ts';
import { collectionPath } from '../../lib/kube/kind.ts';
import { ClusterCache } from '../../operator/cluster/cache.ts';
import type { Context } from '../../operator/context.ts';
import { QuotaLedger } from '../../operator/schedules/quota-ledger.ts';
import { ScheduleReconciler } from '../../operator/schedules/schedule-reconciler.ts';
import { ThreadedAdmitter } from '../../operator/schedules/threaded-admitter.ts';
import { ok } from '../support/ok.ts';
import { eventually } from '../support/wait.ts';
import { QoSClass, Reservation } from './support/kinds.ts';
import { CLASSES, reservation } from './support/manifests.ts';
import { startProxy } from './support/proxy.ts';
import { World, log } from './support/world.ts';

const world = World.withDisk();

async function proxy() {
  const started = await startProxy(world.plane.kubeconfig);
  world.defer(started.stop);
  return started;
}

async function watchClasses(kubeconfig: string, watchSeconds: number) {
  const logged: string[] = [];
  const client = await KubeClient.connect(kubeconfig);
  const informer = new Informer(client, qosClasses, {
    watchSeconds,
    log: pino({}, { write: (line) => logged.push(line) }),
  });
  world.defer(() => informer.stop().then(() => client.close()));
  informer.start();
  await informer.synced;
  const names = () => informer.list().map(({ metadata }) => metadata.name);
  return {
    expectNames: (expected: string[]) => eventually(() => assert.deepEqual(names().sort(), expected)),
    expectLogged: (pattern: RegExp) => eventually(() => assert.match(logged.join(''), pattern)),
  };
}

const addClass = (name: string) => world.client.create(QoSClass, { metadata: { name }, spec: CLASSES.firm });

async function editDefinition(plural: string, edit: { op: string; path: string; value?: string }): Promise<void> {
  const patch = JSON.stringify([{ ...edit, path: `/spec/versions/0${edit.path}` }]);
  await world.plane.kubectl([
    'patch',
    'crd',
    `${plural}.steadio.dev`,
    '--type=json',
    '--field-manager=test',
    '-p',
    patch,
  ]);
  world.defer(() => world.installDefinitions());
}

/** A second operator's scheduler, whose cache a test can freeze kind by kind. */
async function startRival() {
  const cache = new ClusterCache(world.client, { log });
  world.defer(() => cache.stop());
  cache.start();
  await cache.synced();
  const admitter = new ThreadedAdmitter(() => {});
  world.defer(() => admitter.stop());
  const quotas = new QuotaLedger(cache);
  const scheduler = new ScheduleReconciler({
    cache,
    client: world.client,
    admitter,
    quotas,
    log,
    clock: Date.now,
  } as Context);
  return { cache, schedule: () => scheduler.reconcile('data') };
}

test('a plan made on a stale Disk is not written', async () => {
  await world.bindClaim('late');
  await world.client.create(Reservation, reservation('late', '60Mi'));
  const rival = await startRival();
  await rival.cache.stop();
  await world.delete(Reservation, 'late');
  await world.startOperator();
  await world.reserve('winner', '60Mi');
  const before = await world.expectGrants({ winner: 60 });
  await rival.schedule();
  assert.deepEqual(await world.expectGrants({ winner: 60 }), before);
});

for (const kind of ['reservations', 'claims', 'persistentVolumes', 'volumes'] as const) {
  test(`a stale cache of ${kind} drops no grant`, async () => {
    const rival = await startRival();
    await rival.cache[kind].stop();
    await world.startOperator();
    await world.reserve('a', '60Mi');
    const before = await world.expectGrants({ a: 60 });
    await eventually(() => assert.deepEqual(rival.cache.disks.get('data')?.status?.schedule, before));
    await rival.schedule();
    assert.deepEqual(await world.expectGrants({ a: 60 }), before);
  });
}

test('a watch that stalls in silence is replaced, and what it missed arrives', async () => {
  const { kubeconfig, stall } = await proxy();
  const classes = await watchClasses(kubeconfig, 2);
  await addClass('early');
  await classes.expectNames(['early', 'firm', 'loose']);
  stall();
  await world.delete(QoSClass, 'loose');
  await addClass('missed');
  await classes.expectLogged(/timed out/);
  await classes.expectNames(['early', 'firm', 'missed']);
});

test('a watch that has expired lists again', async () => {
  const { kubeconfig, holdRequests, isHolding } = await proxy();
  const classes = await watchClasses(kubeconfig, 60);
  // Editing a definition makes the API server end its watches and forget their history.
  const renameColumn = async (value: string) => {
    await editDefinition('qosclasses', { op: 'replace', path: '/additionalPrinterColumns/0/name', value });
    await eventually(async () => ok((await world.plane.kubectl(['get', 'qosclasses'])).includes(value)));
    await eventually(() => world.plane.kubectl(['get', '--raw', `${collectionPath(qosClasses)}?resourceVersion=0`]));
  };
  await addClass('early');
  await classes.expectNames(['early', 'firm', 'loose']);
  await holdRequests(async () => {
    await renameColumn('FIRST');
    await eventually(() => ok(isHolding()));
    await addClass('later');
    await renameColumn('SECOND');
  });
  await classes.expectLogged(/too old resource version/);
  await classes.expectNames(['early', 'firm', 'later', 'loose']);
});

test('a malformed reservation keeps its grant and stops no other', async () => {
  const first = await world.startOperator();
  await world.reserve('broken', '20Mi');
  await first.stop();
  const bandwidth = '/schema/openAPIV3Schema/properties/spec/properties/read/properties/bandwidth';
  await editDefinition('streamreservations', { op: 'remove', path: `${bandwidth}/x-kubernetes-validations` });
  await eventually(() => world.patch(Reservation, 'broken', { spec: { read: { bandwidth: 'plenty' } } }));

  await world.startOperator();
  await world.reserve('sound', '30Mi');
  await world.expectGrants({ broken: 20, sound: 30 });
  await world.delete(Reservation, 'broken');
  await world.expectGrants({ sound: 30 });
});
