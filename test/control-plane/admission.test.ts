import assert from 'node:assert/strict';
import { beforeEach, test } from 'node:test';
import { conditionOf, isTrue } from '../../lib/kube/conditions.ts';
import type { Operator } from '../../operator/main.ts';
import { ok } from '../support/ok.ts';
import { eventually } from '../support/wait.ts';
import { Claim, Disk, DiskVolume, PersistentVolume, QoSClass, Reservation } from './support/kinds.ts';
import { CLASSES, claim, disk, reservation } from './support/manifests.ts';
import { World, metricsOf } from './support/world.ts';

const world = World.withDisk();
let operator: Operator;
beforeEach(async () => void (operator = await world.startOperator()));

const setBandwidth = (name: string, bandwidth: string) =>
  world.patch(Reservation, name, { spec: { read: { bandwidth } } });

test('a reservation on a bound claim is admitted, and is Ready once the agent has applied it', async () => {
  await world.reserve('a', '20Mi');
  await world.expect('a', { Enforced: 'WaitingForAgent', Ready: 'WaitingForAgent' });
  await world.agent.applySchedule();
  const { status } = await world.expect('a', { Enforced: 'Applied', Ready: 'Enforced' });

  const schedule = await world.expectGrants({ a: 20 });
  assert.deepEqual([status.disk, status.nodeName, status.grant], ['data', 'node-a', schedule.grants[0]]);
  assert.match(await world.plane.kubectl(['get', 'sres']), /a +firm +a +20Mi +data +True +True +Enforced/);
  assert.match(await world.plane.kubectl(['get', 'disks']), /data +node-a +True +Serving +20% +69%/);
  const metrics = await metricsOf(operator);
  assert.match(metrics, /^steadio_operator_leader 1$/m);
  assert.match(metrics, /^steadio_operator_reservations{state="ready"} 1$/m);
  assert.match(metrics, /^steadio_operator_disk_reserved_ratio{disk="data",node="node-a"} 0.2$/m);
  assert.match(metrics, /^steadio_operator_admission_verdicts_total{result="admitted",reason="Admitted"} 1$/m);
});

test('a reservation waits for its class and its claim', async () => {
  await world.client.create(Reservation, reservation('a', '20Mi', { className: 'late' }));
  await world.expect('a', { Admitted: 'ClassNotFound' });
  await world.client.create(QoSClass, { metadata: { name: 'late' }, spec: CLASSES.firm });
  await world.expect('a', { Admitted: 'WaitingForClaim', Ready: 'WaitingForClaim' });
  await world.bindClaim('a');
  await world.expect('a', { Admitted: 'Admitted' });
});

test('a reservation that fits on no Disk is refused before it has a claim, until there is a Disk with room', async () => {
  await world.reserve('a', '60Mi');
  await world.client.create(Reservation, reservation('b', '50Mi'));
  await world.expect('b', { Admitted: 'InsufficientBandwidth', Ready: 'InsufficientBandwidth' });
  await eventually(async () => {
    const description = await world.plane.kubectl(['describe', 'sres', 'b']);
    assert.match(
      description,
      /Warning +InsufficientBandwidth .* read 50Mi\/s does not fit .* At most read 29Mi\/s would fit/,
    );
  });
  await world.client.create(Disk, disk('spare'));
  await world.expect('b', { Admitted: 'WaitingForClaim' });
});

test('waiting reservations are admitted oldest first when a reservation or a claim goes', async () => {
  await world.reserve('holder', '80Mi');
  const older = await world.reserve('z-older', '60Mi', 'InsufficientBandwidth');
  // Creation times have whole seconds.
  await eventually(() => ok(Date.now() >= Date.parse(older.metadata.creationTimestamp) + 1000));
  await world.reserve('a-younger', '60Mi', 'InsufficientBandwidth');

  await world.delete(Reservation, 'holder');
  await world.expectGrants({ 'z-older': 60 });
  await world.delete(Claim, 'z-older');
  await world.expectGrants({ 'a-younger': 60 });
  assert.equal((await world.expect('z-older', { Enforced: 'NoGrant' })).status.grant, undefined);
});

test('a change is taken live, and one that does not fit leaves the old grant until it does', async () => {
  await world.reserve('a', '20Mi');
  await world.reserve('b', '40Mi');
  await world.agent.applySchedule();
  await setBandwidth('a', '30Mi');
  await world.expect('a', { Admitted: 'Admitted', Enforced: 'WaitingForAgent' });
  await world.agent.applySchedule();

  await setBandwidth('a', '70Mi');
  const refused = await world.expect('a', {
    Admitted: 'InsufficientBandwidth',
    Enforced: 'Applied',
    Ready: 'InsufficientBandwidth',
  });
  assert.match(
    conditionOf(refused, 'Ready')!.message,
    /At most read 49Mi\/s would fit. The earlier grant stands: read 30Mi\/s/,
  );
  await world.expectGrants({ a: 30, b: 40 });
  await setBandwidth('b', '10Mi');
  await world.expectGrants({ a: 70, b: 10 });
});

test("a neighbour changes a reservation's budget, but not its conditions or its events", async () => {
  await world.reserve('a', '20Mi', 'Admitted', { className: 'loose' });
  await world.agent.applySchedule();
  const before = await world.expect('a', { Ready: 'Enforced' });
  await world.reserve('b', '40Mi');
  const after = await eventually(async () => {
    const current = await world.get(Reservation, 'a');
    assert.equal(current.status.grant.streams[0].priority, 1);
    return current;
  });
  await operator.stop();
  assert.deepEqual(after.status.conditions, before.status.conditions);
  assert.deepEqual(await world.eventsOf(after), ['Normal Admitted x1', 'Normal Enforced x1']);
});

test('of twenty reservations at once where five fit, exactly five are admitted', async () => {
  const names = Array.from({ length: 20 }, (_, index) => `r${index}`);
  await Promise.all(names.map((name) => world.bindClaim(name)));
  await Promise.all(names.map((name) => world.client.create(Reservation, reservation(name, '17Mi'))));
  const admitted = await eventually(async () => {
    const all = await world.list(Reservation);
    assert.equal(all.filter((each) => conditionOf(each, 'Admitted')?.reason === 'InsufficientBandwidth').length, 15);
    const holders = all.filter((each) => isTrue(each, 'Admitted'));
    assert.equal(holders.length, 5);
    return holders;
  });
  await world.expectGrants(Object.fromEntries(admitted.map(({ metadata }) => [metadata.name, 17])));
});

test('editing or deleting a class changes no grant, and a change of spec picks up the new terms', async () => {
  const created = await world.reserve('a', '20Mi');
  await world.agent.applySchedule();
  const original = await world.expectGrants({ a: 20 });
  await world.patch(QoSClass, 'firm', { spec: { period: '2s' } });
  await world.expect('a', { ClassCurrent: 'ClassChanged', Ready: 'Enforced' });
  await world.delete(QoSClass, 'firm');
  await world.expect('a', { ClassCurrent: 'ClassDeleted', Ready: 'Enforced' });
  assert.deepEqual(await world.expectGrants({ a: 20 }), original);
  await eventually(async () => ok((await world.eventsOf(created)).includes('Warning ClassDeleted x1')));

  await world.client.create(QoSClass, { metadata: { name: 'firm' }, spec: { ...CLASSES.firm, period: '2s' } });
  await world.expect('a', { ClassCurrent: 'ClassChanged' });
  await setBandwidth('a', '21Mi');
  await world.expectGrants({ a: 42 });
  await world.expect('a', { ClassCurrent: 'SameTerms' });
});

test("a reservation reaches neither another namespace's claim, nor its volume, nor another driver's", async () => {
  await world.bindClaim('private');
  await world.plane.kubectl(['create', 'namespace', 'other']);
  await world.client.create(Reservation, reservation('private', '20Mi', {}, 'other'));
  await world.expect('private', { Admitted: 'WaitingForClaim' }, 'other');
  await world.client.create(Claim, claim('private', { volumeName: 'pv-private' }, 'other'));
  await world.expect('private', { Admitted: 'WaitingForVolume' }, 'other');

  await world.bindClaim('foreign', 'csi.example.com');
  await world.client.create(Reservation, reservation('foreign', '20Mi'));
  await world.expect('foreign', { Admitted: 'NotASteadioVolume' });
  await world.expectGrants({});
});

test('a retained volume that is bound to a new claim follows it, and takes its reservation', async () => {
  await world.reserve('old', '20Mi');
  await world.delete(Claim, 'old');
  await world.expectGrants({});
  await eventually(async () => assert.equal((await world.get(PersistentVolume, 'pv-old')).status.phase, 'Released'));

  await world.patch(PersistentVolume, 'pv-old', { spec: { claimRef: null } });
  await world.client.create(Claim, claim('new', { volumeName: 'pv-old' }));
  await world.client.create(Reservation, reservation('new', '30Mi'));
  await world.expectGrants({ new: 30 });
  await eventually(async () =>
    assert.deepEqual((await world.get(DiskVolume, 'pv-old')).spec.claim, { namespace: 'default', name: 'new' }),
  );
});
