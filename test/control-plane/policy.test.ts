/** Quotas, priorities, windows and `steadio plan --cluster`, on a real API server. */
import assert from 'node:assert/strict';
import { beforeEach, test } from 'node:test';
import { MiB } from '../../crds/units.ts';
import { conditionOf } from '../../lib/kube/conditions.ts';
import { Informer } from '../../lib/kube/informer.ts';
import type { Operator } from '../../operator/main.ts';
import { steadio } from '../support/command.ts';
import { asYaml, reservation as manifest } from '../support/manifests.ts';
import { metric } from '../support/metrics.ts';
import { ok } from '../support/ok.ts';
import { eventually } from '../support/wait.ts';
import { Disk, QoSClass, Reservation } from './support/kinds.ts';
import { CLASSES, disk, reservation } from './support/manifests.ts';
import { World, log, metricsOf } from './support/world.ts';

const world = World.withDisk();
let operator: Operator;
beforeEach(async () => void (operator = await world.startOperator()));

const addClass = (name: string, more: object) =>
  world.client.create(QoSClass, { metadata: { name }, spec: { ...CLASSES.firm, ...more } });
const inSeconds = (seconds: number) => new Date(Date.now() + seconds * 1000).toISOString().replace(/\.\d+/, '');

test('the status shows a shortened period and the latency target in force, and the Disk its ΔL', async () => {
  await addClass('odd', { period: '2500ms' });
  await world.reserve('a', '20Mi');
  const { status } = await world.reserve('b', '10Mi', 'Admitted', { className: 'odd' });
  assert.deepEqual([status.period, status.requestSize], ['2s', '1Mi']);
  assert.match(status.conditions[0].message, /shortened from 2500ms to 2s/);
  await eventually(async () => assert.equal((await world.get(Disk, 'data')).status.deltaL, '601ms'));
  assert.equal(metric(await metricsOf(operator), 'steadio_operator_disk_delta_l_seconds'), 0.601);

  await world.client.create(QoSClass, {
    metadata: { name: 'quick' },
    spec: { type: 'Interactive', requestSize: '1Mi' },
  });
  const quick = await world.reserve('c', '1Mi', 'Admitted', { className: 'quick' });
  assert.deepEqual([status.latencyTarget, quick.status.latencyTarget], [undefined, '50ms']);
});

test('a namespace that a class shuts out is let in when the class changes', async () => {
  await addClass('private', { namespaces: ['video'] });
  await world.reserve('a', '1Mi', 'NamespaceNotAllowed', { className: 'private' });
  await world.patch(QoSClass, 'private', { spec: { namespaces: ['video', 'default'] } });
  await world.expect('a', { Admitted: 'Admitted' });
});

test('a quota holds across disks, when all ask at once too, and what is given back goes to the next', async () => {
  await addClass('capped', { namespaceQuota: { bandwidth: '30Mi' } });
  const names = ['a', 'b', 'c', 'd', 'e', 'f'];
  for (const name of names) {
    await world.client.create(Disk, disk(name));
    await world.bindClaim(name, undefined, name);
  }
  await Promise.all(
    names.map((name) => world.client.create(Reservation, reservation(name, '10Mi', { className: 'capped' }))),
  );
  const expectThreeOf = (all: number) =>
    eventually(async () => {
      const reservations = await world.list(Reservation);
      const reasons = reservations.map(({ status }) => status?.conditions[0].reason).sort();
      assert.deepEqual(reasons, [...new Array(3).fill('Admitted'), ...new Array(all - 3).fill('QuotaExceeded')]);
      return reservations.find(({ status }) => status.grant).metadata.name;
    });
  await world.delete(Reservation, await expectThreeOf(6));
  await expectThreeOf(5);
});

test('freed room goes to the higher priority, and a small newcomer cannot take what the next in the queue needs', async () => {
  await addClass('urgent', { priority: 10 });
  await world.reserve('holder', '60Mi');
  await world.reserve('older', '80Mi', 'InsufficientBandwidth');
  await world.reserve('urgent', '80Mi', 'InsufficientBandwidth', { className: 'urgent' });
  await world.reserve('small', '20Mi', 'QueuedBehind');
  await world.reserve('tiny', '9Mi');
  await world.delete(Reservation, 'holder');
  await world.expectGrants({ urgent: 80, tiny: 9 });
  await world.delete(Reservation, 'urgent');
  await world.expectGrants({ older: 80, tiny: 9 });
});

test('a cordon keeps the grants that a Disk has, and lets no new one in', async () => {
  await world.reserve('a', '20Mi');
  await world.patch(Disk, 'data', { spec: { cordoned: true } });
  await world.reserve('b', '20Mi', 'DiskCordoned');
  await world.patch(Reservation, 'a', { spec: { read: { bandwidth: '30Mi' } } });
  await world.expectGrants({ a: 30 });
  await world.patch(Disk, 'data', { spec: { cordoned: null } });
  await world.expectGrants({ a: 30, b: 20 });
});

test('a repeating window shows its next round, and does not expire', async () => {
  const startTime = inSeconds(-2 * 3600);
  await world.reserve('nightly', '80Mi', 'Admitted', { startTime, duration: '1h', repeatEvery: '24h' });
  await world.agent.applySchedule();
  const { status } = await world.expect('nightly', { Admitted: 'Admitted', Enforced: 'WaitingForStart' });
  assert.deepEqual(
    [status.startTime, status.endTime].map((time) => (Date.parse(time) - Date.parse(startTime)) / 3600_000),
    [24, 25],
  );
});

test('a window waits for its start, expires, and stays expired through a restart until it is booked again', async () => {
  await world.reserve('later', '80Mi', 'Admitted', { startTime: inSeconds(3600), duration: '1h' });
  await world.agent.applySchedule();
  await world.expect('later', { Enforced: 'WaitingForStart' });

  const { status } = await world.reserve('soon', '80Mi', 'Admitted', { duration: '3s' });
  assert.equal(Date.parse(status.endTime) - Date.parse(status.startTime), 3000);
  await world.agent.applySchedule();
  await world.expect('soon', { Ready: 'Enforced' });
  await world.expect('soon', { Admitted: 'Expired' });
  ok(Date.now() >= Date.parse(status.endTime));
  await world.expectGrants({ later: 80 });

  await operator.stop();
  await world.startOperator();
  await world.reserve('witness', '1Mi');
  await world.expectGrants({ later: 80, witness: 1 });
  await world.patch(Reservation, 'soon', { spec: { duration: '10m' } });
  await world.expectGrants({ later: 80, witness: 1, soon: 80 });
});

test('a limit goes from its grant to the schedule without a gap, holds when refused, and goes with its reservation', async () => {
  await addClass('heavy', { weight: 300 });
  const limitsSeen: (number | undefined)[] = [];
  const watch = new Informer(world.client, Disk, { log });
  watch.onChange((_name, { status: { schedule } }) => {
    const limit = schedule?.grants[0]?.streams[0].limitBytesPerSecond ?? schedule?.limits?.[0].readBytesPerSecond;
    if (limit || limitsSeen.length > 0) limitsSeen.push(limit);
  });
  watch.start();
  world.defer(() => watch.stop());
  const expectLimits = (limits?: object[]) =>
    eventually(async () => assert.deepEqual((await world.get(Disk, 'data')).status.schedule.limits, limits));
  const expired = { volume: 'pv-over', readBytesPerSecond: 85 * MiB, weight: 300 };
  await world.bindClaim('over');
  const capped = { className: 'heavy', read: { bandwidth: '80Mi', limit: '85Mi' }, duration: '1s' };
  await world.client.create(Reservation, reservation('over', '', capped));
  await expectLimits([expired]);
  await eventually(async () => {
    const { message } = conditionOf(await world.get(Reservation, 'over'), 'Enforced')!;
    assert.equal(message, 'there is no grant to enforce, but read is still limited to 85Mi/s');
  });
  await watch.stop();
  assert.deepEqual([...new Set(limitsSeen)], [85 * MiB]);

  // As an operator that knew no such limits left it.
  await operator.stop();
  await world.patch(Disk, 'data', { status: { schedule: { limits: null } } }, 'status');
  await world.startOperator();
  await world.reserve('heir', '80Mi');
  await world.reserve('refused', '', 'InsufficientBandwidth', { ...capped, duration: undefined });
  await expectLimits([expired, { volume: 'pv-refused', readBytesPerSecond: 85 * MiB }]);
  await world.delete(Reservation, 'heir');
  await world.delete(Reservation, 'over');
  await world.expectGrants({ refused: 80 });
  await expectLimits(undefined);
});

test('a trace is given the first start at which its peaks miss those of the others', async () => {
  const startTime = inSeconds(600);
  const read = { trace: { interval: '1s', bytes: [80, 80, 5, 5, 80, 80].map((each) => each * MiB) } };
  const starts: number[] = [];
  for (const name of ['a', 'b']) {
    const { status } = await world.reserve(name, '', 'Admitted', { read, startTime, maxStartDelay: '5s' });
    starts.push((Date.parse(status.startTime) - Date.parse(startTime)) / 1000);
  }
  assert.deepEqual(starts, [0, 2]);
  await world.reserve('c', '', 'InsufficientBandwidth', { read, startTime, maxStartDelay: '5s' });
});

test('plan --cluster gives the verdicts that the operator would, and writes nothing', async () => {
  await world.reserve('held', '60Mi');
  await operator.stop();
  const everything = () => Promise.all([Disk, QoSClass, Reservation].map((kind) => world.list(kind)));
  const before = await everything();
  const plan = (rates: Record<string, string>, ...args: string[]) => {
    const wanted = Object.entries(rates).map(([name, bandwidth]) =>
      manifest(name, { className: 'firm', read: { bandwidth } }),
    );
    return steadio(['plan', '--cluster', '-f', '-', ...args], {
      input: asYaml(wanted),
      env: { KUBECONFIG: world.plane.kubeconfig },
    });
  };
  const refused = await plan({ fresh: '30Mi' });
  assert.match(refused.stdout, /default\/fresh is refused: .* \(60% reserved\).* At most read 29Mi\/s would fit/);
  assert.equal(refused.code, 1);
  assert.equal((await plan({ held: '59Mi', fresh: '30Mi' })).code, 0);
  assert.match((await plan({ fresh: '7Mi' }, '--how-many=fresh')).stdout, /^data +4 +4 /m);
  assert.deepEqual(await everything(), before);

  const { code, stderr } = await plan({ fresh: '1Mi' }, '--context=nowhere');
  assert.match(stderr, /cannot read the cluster: .*nowhere/);
  assert.equal(code, 2);
});
