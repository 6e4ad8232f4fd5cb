import assert from 'node:assert/strict';
import { test } from 'node:test';
import { ok } from '../support/ok.ts';
import { eventually } from '../support/wait.ts';
import { Disk, DiskVolume, Event, Lease, Reservation } from './support/kinds.ts';
import { reservation } from './support/manifests.ts';
import { World, metricsOf } from './support/world.ts';

const world = World.withDisk();
const lease = async () => (await world.get(Lease, 'steadio-operator')).spec;

/** A few renewals of the lease leave the operator ample time to act on what it knows. */
async function someRenewals(): Promise<void> {
  const times = new Set<string>();
  await eventually(async () => ok(times.add((await lease()).renewTime).size > 3));
}

test('a restart writes nothing', async () => {
  const first = await world.startOperator();
  await world.reserve('statistical', '30Mi', 'Admitted', { className: 'loose' });
  await world.reserve('guaranteed', '40Mi');
  await world.reserve('refused', '80Mi', 'InsufficientBandwidth');
  await world.client.create(Reservation, reservation('unbound', '1Mi'));
  await world.agent.applySchedule();
  await world.expect('unbound', { Ready: 'WaitingForClaim' });
  for (const name of ['statistical', 'guaranteed']) await world.expect(name, { Ready: 'Enforced' });
  await first.stop();

  const snapshot = async () => {
    const objects = await Promise.all([Disk, DiskVolume, Reservation].map((kind) => world.list(kind)));
    const events = (await world.list(Event)).filter(({ source }) => source.component === 'steadio-operator');
    return [objects, events];
  };
  const before = await snapshot();
  const second = await world.startOperator({ identity: 'second', leaseSeconds: 2 });
  // A lease that had not been given up would hold it back for 15 s.
  await eventually(async () => assert.equal((await lease()).holderIdentity, 'second'), 10_000);
  await eventually(async () => assert.match(await metricsOf(second), /admission_duration_seconds_count [1-9]/));
  await someRenewals();
  await second.stop();
  assert.deepEqual(await snapshot(), before);
});

test('a leader that is paused past its lease overbooks nothing when it resumes', async () => {
  const paused = await world.spawnOperator({ leaseSeconds: 2, csiSocket: undefined });
  await Promise.all(['late', 'winner'].map((name) => world.bindClaim(name)));
  await world.expectGrants({});
  paused.signal('SIGSTOP');
  // The paused leader's watch holds "late" first, beside a schedule that is empty as far as it knows.
  await world.client.create(Reservation, reservation('late', '60Mi'));
  await world.patch(Reservation, 'late', { spec: { read: { bandwidth: '95Mi' } } });
  await world.client.create(Reservation, reservation('winner', '60Mi'));
  await world.startOperator({ identity: 'second', leaseSeconds: 5 });
  const schedule = await world.expectGrants({ winner: 60 });

  paused.signal('SIGCONT');
  await eventually(() => assert.match(paused.output(), /no longer leading/));
  await someRenewals();
  assert.deepEqual(await world.expectGrants({ winner: 60 }), schedule);
  assert.equal((await lease()).holderIdentity, 'second');
});

test('two operators that both lead overbook nothing', async () => {
  const names = Array.from({ length: 10 }, (_, index) => `r${index}`);
  await Promise.all(names.map((name) => world.bindClaim(name)));
  for (const namespace of ['default', 'kube-public']) await world.startOperator({ namespace, csiSocket: undefined });
  await world.expectGrants({});
  await Promise.all(names.map((name) => world.client.create(Reservation, reservation(name, '17Mi'))));
  await eventually(async () => assert.equal((await world.list(Reservation)).filter(({ status }) => status).length, 10));
  const holders = (await world.list(Reservation)).filter(({ status }) => status.grant);
  assert.equal(holders.length, 5);
  await world.expectGrants(Object.fromEntries(holders.map(({ metadata }) => [metadata.name, 17])));
});

test('the operator stays alive through an outage of the API server, and carries on after it', async () => {
  const operator = await world.startOperator({ leaseSeconds: 2 });
  await world.reserve('before', '20Mi');
  await world.plane.stopComponent('kube-apiserver');
  try {
    await eventually(async () => assert.match(await metricsOf(operator), /^steadio_operator_leader 0$/m));
    assert.equal((await fetch(`http://127.0.0.1:${operator.metricsPort}/healthz`)).status, 200);
    const newcomer = await world.startOperator({ identity: 'second', csiSocket: undefined });
    assert.equal((await fetch(`http://127.0.0.1:${newcomer.metricsPort}/readyz`)).status, 503);
    await newcomer.stop();
  } finally {
    await world.plane.startComponent('kube-apiserver');
  }
  await world.reserve('after', '30Mi');
  await world.expectGrants({ before: 20, after: 30 });
});
