import assert from 'node:assert/strict';
import { beforeEach, test } from 'node:test';
import { conditionOf, isTrue } from '../../lib/kube/conditions.ts';
import { ok } from '../support/ok.ts';
import { eventually } from '../support/wait.ts';
import { condition } from './support/agent.ts';
import { Disk, DiskVolume, Node, QoSClass, Reservation } from './support/kinds.ts';
import { PROFILE } from './support/manifests.ts';
import { World } from './support/world.ts';

const world = World.withDisk();
beforeEach(() => world.startOperator());

test('a slowdown suspends the lowest quality, whose room no newcomer takes, and recovery brings it back', async () => {
  const low = await world.reserve('low', '80Mi', 'Admitted', { className: 'loose' });
  await world.reserve('high', '30Mi');
  await world.agent.applySchedule();
  await world.expect('low', { Ready: 'Enforced' });

  await world.agent.reportDisk('data', { slowdownPercent: 200 }, condition('AsProfiled', false, 'SlowerThanProfile'));
  await world.expect('low', { Admitted: 'Admitted', Enforced: 'Suspended', Ready: 'Suspended' });
  await world.expect('high', { Enforced: 'Applied', Ready: 'SlowerThanProfile' });
  await eventually(async () => ok((await world.eventsOf(low)).includes('Warning Suspended x1')));
  await world.reserve('usurper', '80Mi', 'InsufficientBandwidth', { className: 'loose' });
  await world.delete(Reservation, 'usurper');

  await world.agent.reportDisk('data', { slowdownPercent: undefined }, condition('AsProfiled', true, 'AsProfiled'));
  await world.expect('high', { Ready: 'Enforced' });
  await world.expect('low', { Enforced: 'WaitingForAgent' });
  await world.agent.applySchedule();
  await world.expect('low', { Ready: 'Enforced' });
});

test('Ready follows the Disk and its Node, but not their warnings', async () => {
  await world.reserve('a', '20Mi');
  await world.agent.applySchedule();
  await world.agent.reportDisk('data', {}, condition('Dedicated', false, 'RootFileSystem'));
  await world.agent.reportVolume('pv-a', condition('RequestsAsDeclared', false, 'SmallRequests'));
  await world.expect('a', { RequestsAsDeclared: 'SmallRequests', Ready: 'Enforced' });

  await world.agent.reportDisk('data', {}, condition('Ready', false, 'DirectoryMissing'));
  const unready = await world.expect('a', { Ready: 'DiskNotReady' });
  assert.equal(conditionOf(unready, 'Ready')?.message, 'disk data is not ready: the agent says DirectoryMissing');
  await world.patch(Node, 'node-a', { status: { conditions: [{ type: 'Ready', status: 'Unknown' }] } }, 'status');
  await world.expect('a', { Ready: 'NodeNotReady' });
  await world.delete(Node, 'node-a');
  await world.expect('a', { Admitted: 'Admitted', Ready: 'NodeGone' });
});

test('a Disk that loses its status gets its grants back, on their old terms and before an older reservation', async () => {
  await world.patch(Disk, 'data', { spec: { profile: null } });
  await world.agent.reportDisk('data', { profile: PROFILE });
  await world.reserve('a-waiting', '95Mi', 'InsufficientBandwidth');
  await world.reserve('holder', '60Mi');
  await world.patch(Reservation, 'a-waiting', { spec: { read: { bandwidth: '50Mi' } } });
  await world.patch(QoSClass, 'firm', { spec: { period: '2s' } });
  await world.expect('a-waiting', { Admitted: 'InsufficientBandwidth' });
  const lost = await world.expectGrants({ holder: 60 });

  await world.patch(Disk, 'data', { status: null }, 'status');
  await world.expect('holder', { Admitted: 'Admitted', Ready: 'DiskNotReady' });
  await world.expect('a-waiting', { Admitted: 'WaitingForDisk' });
  await world.agent.reportDisk('data', { profile: PROFILE }, condition('Ready', true, 'Serving'));
  const restored = await world.expectGrants({ holder: 60 });
  ok(restored.generation > lost.generation);
  await world.expect('a-waiting', { Admitted: 'InsufficientBandwidth' });
  await world.agent.applySchedule();
  ok(isTrue(await world.expect('holder', { Ready: 'Enforced' }), 'Ready'));
});

test('a Disk stays, and says why, until its last volume has gone', async () => {
  await world.bindClaim('a');
  await eventually(async () =>
    assert.deepEqual((await world.get(Disk, 'data')).metadata.finalizers, ['steadio.dev/volumes']),
  );
  await world.delete(Disk, 'data');
  await eventually(async () =>
    assert.deepEqual(await world.eventsOf(await world.get(Disk, 'data')), ['Warning VolumesRemain x1']),
  );

  await world.delete(DiskVolume, 'pv-a');
  await world.agent.releaseVolume('pv-a');
  await eventually(async () => assert.equal(await world.get(Disk, 'data'), undefined));
});

test('when a Node is gone, deleting its volumes returns their bandwidth and no finalizer sticks', async () => {
  await world.reserve('a', '20Mi');
  const deletion = world.csi('DeleteVolume', { volumeId: 'pv-a' });
  await eventually(async () => ok((await world.get(DiskVolume, 'pv-a')).metadata.deletionTimestamp));
  await world.delete(Node, 'node-a');
  await deletion;
  await world.expectGrants({});
  await eventually(async () => assert.equal((await world.get(Disk, 'data')).metadata.finalizers, undefined));
});
