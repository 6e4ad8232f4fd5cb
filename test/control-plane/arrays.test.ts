/** Volumes on several Disks, and moves, against a real API server. The tests play the agent. */
import assert from 'node:assert/strict';
import { beforeEach, test } from 'node:test';
import { MOVE_ANNOTATION } from '../../crds/disk-volume.ts';
import { PLAIN } from '../../crds/layout.ts';
import { GiB } from '../../crds/units.ts';
import { conditionOf, setConditions } from '../../lib/kube/conditions.ts';
import { updateStatus } from '../../lib/kube/updates.ts';
import { eventually } from '../support/wait.ts';
import { condition } from './support/agent.ts';
import { createRequest } from './support/csi-client.ts';
import { Claim, Disk, DiskVolume, PersistentVolume, Reservation } from './support/kinds.ts';
import { claim, disk, diskVolume, persistentVolume, reservation } from './support/manifests.ts';
import { World } from './support/world.ts';

const world = World.withDisk();
const MIRRORED = { ...PLAIN, mirrors: 2 };

beforeEach(async () => {
  for (const name of ['second', 'third']) {
    await world.client.create(Disk, disk(name));
    await world.agent.serveDisk(name, 10 * GiB);
  }
});

async function bind(name: string, disks: string[], layout?: object): Promise<void> {
  const owner = await world.client.create(Claim, claim(name, { volumeName: name }));
  const volume = diskVolume(name);
  await world.client.create(DiskVolume, { ...volume, spec: { ...volume.spec, disks, layout } });
  await world.client.create(PersistentVolume, persistentVolume(name, owner));
  await world.agent.reportVolume(name);
}

async function reserve(name: string, bandwidth: string, verdict = 'Admitted') {
  await world.client.create(Reservation, reservation(name, bandwidth));
  return world.expect(name, { Admitted: verdict });
}

const expectGrants = (expected: Record<string, string>) =>
  eventually(async () => {
    const namesOn = ({ status }) => status.schedule.grants.map(({ name }) => name).sort();
    const actual = (await world.list(Disk)).map((each) => [each.metadata.name, namesOn(each).join()]);
    assert.deepEqual(Object.fromEntries(actual), { data: '', second: '', third: '', ...expected });
  });

const expectVolume = (name: string, disks: string[], move?: object) =>
  eventually(async () => {
    const { spec } = await world.get(DiskVolume, name);
    assert.deepEqual([spec.disks, spec.move], [disks, move]);
  });

const reportMembers = (name: string, states: Record<string, string>, ...conditions) =>
  updateStatus(world.client, DiskVolume, { name }, ({ status }: any) => ({
    members: Object.entries(states).map(([on, state]) => ({ disk: on, stripe: 0, state, message: 'so it is' })),
    conditions: setConditions(status.conditions, conditions),
  }));

const askToMove = (name: string, request: string) =>
  world.patch(DiskVolume, name, { metadata: { annotations: { [MOVE_ANNOTATION]: request } } });

test("a class's layout decides a volume's disks and the node's capacity", async () => {
  await world.startOperator();
  const capacity = async (parameters: object) =>
    (await world.csi('GetCapacity', { parameters })).maximumVolumeSize.value;
  await eventually(async () => assert.equal(await capacity({}), 100 * GiB));
  const layouts = [{ stripes: '3' }, { mirrors: '2' }, { stripes: '2', mirrors: '2' }];
  assert.deepEqual(await Promise.all(layouts.map(capacity)), [30 * GiB, 10 * GiB, 0]);

  const answer = world.csi('CreateVolume', createRequest('wide', { parameters: { stripes: '3', stripeSize: '64Ki' } }));
  await world.agent.reportVolume('wide');
  await answer;
  const { spec } = await world.get(DiskVolume, 'wide');
  assert.deepEqual([new Set(spec.disks).size, spec.layout], [3, { stripes: 3, stripeBytes: 65536, mirrors: 1 }]);
  await assert.rejects(world.patch(DiskVolume, 'wide', { spec: { disks: ['data'] } }));
  await assert.rejects(world.patch(DiskVolume, 'wide', { spec: { layout: { stripeBytes: 131072 } } }));
  await assert.rejects(
    world.csi('CreateVolume', createRequest('bad', { parameters: { mirrors: 'two' } })),
    /mirrors: must be a whole number from 1 to 3/,
  );
});

test('a reservation is granted on all disks of its volume or on none, and is ready when all enforce it', async () => {
  await world.startOperator();
  await bind('holder', ['second']);
  await reserve('holder', '60Mi');
  await bind('both', ['data', 'second'], MIRRORED);
  assert.match(conditionOf(await reserve('both', '40Mi', 'InsufficientBandwidth'), 'Admitted')!.message, /disk second/);
  await expectGrants({ second: 'holder' });

  await world.delete(Reservation, 'holder');
  await expectGrants({ data: 'both', second: 'both' });
  await world.agent.applySchedule('data');
  assert.equal(conditionOf(await world.expect('both', { Admitted: 'Admitted' }), 'Ready')!.status, 'False');
  await world.agent.applySchedule('second');
  await world.expect('both', { Ready: 'Enforced' });
  await world.delete(Reservation, 'both');
  await expectGrants({});
});

test('a grant that an operator has written to only one disk is completed, or else taken back', async () => {
  const first = await world.startOperator();
  await bind('both', ['data', 'second'], MIRRORED);
  await reserve('both', '40Mi');
  await expectGrants({ data: 'both', second: 'both' });
  await first.stop();
  const undoSecondWrite = async () => {
    await world.patch(Disk, 'second', { status: { schedule: { grants: [] } } }, 'status');
    await world.patch(Reservation, 'both', { status: null }, 'status');
  };

  await undoSecondWrite();
  const second = await world.startOperator({ identity: 'second' });
  await expectGrants({ data: 'both', second: 'both' });
  await second.stop();

  await undoSecondWrite();
  await world.patch(Disk, 'second', { spec: { bestEffortShare: '80%' } });
  await world.startOperator({ identity: 'third' });
  await expectGrants({});
  await world.expect('both', { Admitted: 'InsufficientBandwidth' });
});

test('a move is admitted on its target first, and ends only when the copy there is current', async () => {
  await world.startOperator();
  for (const [name, on] of Object.entries({ mover: 'data', holder: 'second' })) {
    await bind(name, [on]);
    await reserve(name, '60Mi');
  }
  await askToMove('mover', 'second');
  await eventually(async () => {
    const volume = await world.get(DiskVolume, 'mover');
    assert.match(conditionOf(volume, 'Moved')!.message, /does not fit on disk second/);
    assert.equal(volume.metadata.annotations?.[MOVE_ANNOTATION], undefined);
  });

  await askToMove('mover', 'third');
  await expectGrants({ data: 'mover', second: 'holder', third: 'mover' });
  await reportMembers('mover', { data: 'Current', third: 'Failed' });
  await expectVolume('mover', ['data']);
  await expectGrants({ data: 'mover', second: 'holder' });

  await reportMembers('mover', { data: 'Current' });
  await askToMove('mover', 'third');
  await expectGrants({ data: 'mover', second: 'holder', third: 'mover' });
  await reportMembers('mover', { data: 'Current', third: 'Rebuilding' });
  await expectVolume('mover', ['data'], { from: 'data', to: 'third' });
  await reportMembers('mover', { data: 'Current', third: 'Current' });
  await expectVolume('mover', ['third']);
  await expectGrants({ second: 'holder', third: 'mover' });
});

test('a mirror that has lost a disk takes a spare by itself', async () => {
  await world.startOperator({ spareAfterMs: 1000 });
  await bind('both', ['data', 'second'], MIRRORED);
  await reserve('both', '40Mi');
  await reportMembers('both', { data: 'Missing', second: 'Current' }, condition('Redundant', false, 'DiskMissing'));
  await expectVolume('both', ['data', 'second'], { from: 'data', to: 'third' });
  await reportMembers('both', { data: 'Missing', second: 'Current', third: 'Current' });
  await expectVolume('both', ['third', 'second']);
  await expectGrants({ second: 'both', third: 'both' });
});
