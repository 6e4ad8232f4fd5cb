import assert from 'node:assert/strict';
import { stat } from 'node:fs/promises';
import { test } from 'node:test';
import { status } from '@grpc/grpc-js';
import { GiB, MiB } from '../../crds/units.ts';
import { ok } from '../support/ok.ts';
import { eventually } from '../support/wait.ts';
import { condition } from './support/agent.ts';
import { EXT4, createRequest, createRequestFor } from './support/csi-client.ts';
import { Claim, Disk, DiskVolume, PersistentVolume, Reservation } from './support/kinds.ts';
import { claim, disk, persistentVolume, reservation } from './support/manifests.ts';
import { World } from './support/world.ts';

const world = World.withDisk();

async function provision(request: { name: string }): Promise<any> {
  const answer = world.csi('CreateVolume', request);
  await world.agent.reportVolume(request.name);
  return (await answer).volume;
}

const expectCapacity = (bytes: number) =>
  eventually(async () => assert.equal((await world.csi('GetCapacity', {})).availableCapacity, bytes));
const expectVolume = (name: string) => eventually(async () => ok(await world.get(DiskVolume, name)));

test('a volume is created, validated and erased, and each call can be repeated', async () => {
  await world.startOperator();
  assert.equal((await stat(world.csiSocket)).mode & 0o777, 0o600);
  const request = createRequest('one', { capacityRange: { requiredBytes: 20 * MiB + 1 } });
  const volume = {
    volumeId: 'one',
    capacityBytes: 21 * MiB,
    contentSource: null,
    volumeContext: {},
    accessibleTopology: [{ segments: { 'steadio.dev/node': 'node-a' } }],
  };
  assert.deepEqual(await provision(request), volume);
  assert.deepEqual(await world.csi('CreateVolume', request), { volume });
  await assert.rejects(world.csi('CreateVolume', createRequest('one')), { code: status.ALREADY_EXISTS });

  const validate = (capability: object) =>
    world.csi('ValidateVolumeCapabilities', { volumeId: 'one', volumeCapabilities: [capability] });
  ok((await validate(EXT4)).confirmed);
  assert.match((await validate({ ...EXT4, mount: { fsType: 'zfs' } })).message, /use ext4 or xfs/);

  const deletion = world.csi('DeleteVolume', { volumeId: 'one' });
  assert.equal(await world.agent.releaseVolume('one'), true);
  await deletion;
  await world.csi('DeleteVolume', { volumeId: 'one' });
  await world.csi('DeleteVolume', { volumeId: '..' });
  await assert.rejects(validate(EXT4), { code: status.NOT_FOUND });
});

test('a volume goes where its reservation fits, though another Disk has more space', async () => {
  await world.client.create(Disk, disk('small'));
  await world.agent.serveDisk('small', 10 * GiB);
  await world.startOperator();
  await world.reserve('holder', '60Mi');
  const diskFor = async (name: string, bandwidth: string) => {
    await world.client.create(Reservation, reservation(name, bandwidth));
    const request = createRequestFor(await world.client.create(Claim, claim(name)));
    await world.expect(name, { Admitted: 'WaitingForVolume' });
    await provision(request);
    return (await world.get(DiskVolume, request.name)).spec.disks;
  };
  assert.deepEqual(await diskFor('greedy', '70Mi'), ['small']);
  assert.deepEqual(await diskFor('modest', '10Mi'), ['data']);

  await world.client.create(Reservation, reservation('late', '25Mi'));
  const late = createRequestFor(await world.client.create(Claim, claim('late')));
  await world.expect('late', { Admitted: 'WaitingForVolume' });
  await assert.rejects(world.csi('CreateVolume', late), {
    code: status.RESOURCE_EXHAUSTED,
    details: /reservation late: read 25Mi\/s does not fit on disk data/,
  });
});

test('space is not promised twice, and a node without room says so', async () => {
  await world.agent.serveDisk('data', 1.5 * GiB);
  await world.startOperator();
  const answers = ['one', 'two'].map((name) => world.csi('CreateVolume', createRequest(name)));
  await assert.rejects(Promise.race(answers), {
    code: status.RESOURCE_EXHAUSTED,
    details: 'no Disk of node node-a can take 1Gi: data has 512Mi free',
  });
  await assert.rejects(world.csi('CreateVolume', createRequest('three', {}, 'node-b')), {
    code: status.RESOURCE_EXHAUSTED,
    details: /node-b has no Disk/,
  });
});

test('a Disk that is being deleted takes no new volume', async () => {
  await world.startOperator();
  await provision(createRequest('one'));
  await world.delete(Disk, 'data');
  await assert.rejects(world.csi('CreateVolume', createRequest('two')), {
    code: status.RESOURCE_EXHAUSTED,
    details: /data is being deleted/,
  });
});

test('when the agent runs out of space, the volume is cleared away', async () => {
  await world.startOperator();
  const answer = world.csi('CreateVolume', createRequest('one'));
  await world.agent.reportVolume('one', condition('Ready', false, 'OutOfSpace'));
  await assert.rejects(answer, { code: status.RESOURCE_EXHAUSTED, details: /OutOfSpace/ });
  assert.equal(await world.agent.releaseVolume('one'), true);
  await expectCapacity(100 * GiB);
});

test('create and delete go on from where a killed operator left them', async () => {
  let operator = await world.spawnOperator();
  const crashDuring = async (call: Promise<unknown>) => {
    await operator.kill();
    await assert.rejects(call, { code: status.UNAVAILABLE });
    operator = await world.spawnOperator();
  };
  const creation = world.csi('CreateVolume', createRequest('one'));
  await expectVolume('one');
  const { uid } = (await world.get(DiskVolume, 'one')).metadata;
  await crashDuring(creation);
  await provision(createRequest('one'));
  assert.deepEqual(
    (await world.list(DiskVolume)).map(({ metadata }) => metadata.uid),
    [uid],
  );

  // This is what a DeleteVolume that died between its two writes leaves.
  await world.patch(DiskVolume, 'one', { metadata: { annotations: { 'steadio.dev/erase': 'true' } } });
  await assert.rejects(world.csi('CreateVolume', createRequest('one')), { code: status.ABORTED });
  const deletion = world.csi('DeleteVolume', { volumeId: 'one' });
  await eventually(async () => ok((await world.get(DiskVolume, 'one')).metadata.deletionTimestamp));
  await crashDuring(deletion);
  const repeated = world.csi('DeleteVolume', { volumeId: 'one' });
  assert.equal(await world.agent.releaseVolume('one'), true);
  await repeated;
});

test('of the volumes whose claims went, only one that was never handed out is erased', async () => {
  const first = await world.startOperator();
  const names = ['unfinished', 'offered', 'retained'];
  const claims = await Promise.all(names.map((name) => world.client.create(Claim, claim(name))));
  const [unfinished, offered, retained] = claims.map(createRequestFor) as [any, any, any];
  void world.csi('CreateVolume', unfinished);
  await expectVolume(unfinished.name);
  await provision(offered);
  await provision(retained);
  await world.client.create(PersistentVolume, persistentVolume(retained.name, claims[2]));
  await eventually(async () =>
    assert.equal((await world.get(DiskVolume, retained.name)).metadata.annotations, undefined),
  );
  await first.stop();

  for (const name of names) await world.delete(Claim, name);
  await world.delete(PersistentVolume, retained.name);
  await eventually(async () =>
    assert.deepEqual([await world.list(Claim), await world.list(PersistentVolume)], [[], []]),
  );
  await world.startOperator({ abandonedVolumeGraceMs: 500 });
  assert.equal(await world.agent.releaseVolume(unfinished.name), true);
  assert.equal(await world.agent.releaseVolume(offered.name), false);
  assert.equal((await world.get(DiskVolume, retained.name)).metadata.deletionTimestamp, undefined);
  await assert.rejects(world.csi('CreateVolume', unfinished), { code: status.FAILED_PRECONDITION });
});
