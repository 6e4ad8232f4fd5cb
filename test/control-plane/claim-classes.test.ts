/** Reservations that come from a StorageClass or a VolumeAttributesClass, and copies that must stay with their source. */
import assert from 'node:assert/strict';
import { test } from 'node:test';
import { status } from '@grpc/grpc-js';
import { DRIVER_NAME } from '../../crds/fields.ts';
import { GiB } from '../../crds/units.ts';
import { ok } from '../support/ok.ts';
import { eventually } from '../support/wait.ts';
import { steadio } from '../support/command.ts';
import { asYaml, claim as claimManifest, statefulSet, storageClass } from '../support/manifests.ts';
import { condition } from './support/agent.ts';
import { EXT4, createRequest, createRequestFor } from './support/csi-client.ts';
import { Claim, Disk, DiskVolume, Node, PersistentVolume, Reservation } from './support/kinds.ts';
import { claim, disk, diskVolume, persistentVolume, reservation } from './support/manifests.ts';
import { World } from './support/world.ts';

const world = World.withDisk();

async function define(kind: 'StorageClass' | 'VolumeAttributesClass', name: string, parameters?: object) {
  const driver = kind === 'StorageClass' ? { provisioner: DRIVER_NAME } : { driverName: DRIVER_NAME };
  await world.plane.apply({ apiVersion: 'storage.k8s.io/v1', kind, metadata: { name }, ...driver, parameters });
  const remove = () => world.plane.kubectl(['delete', kind, name, '--ignore-not-found', '--wait=false']);
  world.defer(remove);
  return remove;
}

const expectSpecs = (specs: object[]) =>
  eventually(async () => {
    const all = await world.list(Reservation);
    assert.deepEqual(
      all.map(({ spec }) => spec),
      specs,
    );
    return all;
  });

test("a claim gets its class's reservation, back after a deletion, and keeps it when the class goes", async () => {
  await world.startOperator();
  const removeClass = await define('StorageClass', 'floor', {
    className: 'firm',
    readBandwidth: '8Mi',
    readConcurrency: '4',
    writeIops: '2',
    writeSyncs: '0.5',
    writeConcurrency: '2',
  });
  const { metadata } = await world.client.create(Claim, claim('a', { storageClassName: 'floor' }));
  const spec = {
    className: 'firm',
    claimName: 'a',
    read: { bandwidth: '8Mi', concurrency: 4 },
    write: { iops: 2, syncs: 0.5, concurrency: 2 },
  };
  const [first] = await expectSpecs([spec]);
  assert.equal(first.metadata.ownerReferences[0].uid, metadata.uid);
  await world.delete(Reservation, first.metadata.name);
  const [second] = await expectSpecs([spec]);
  assert.notEqual(second.metadata.uid, first.metadata.uid);

  await removeClass();
  await define('VolumeAttributesClass', 'capped', { className: 'loose', readBandwidth: '1Mi', readLimit: '2Mi' });
  await world.client.create(Claim, claim('b', { storageClassName: 'floor', volumeAttributesClassName: 'capped' }));
  await define('StorageClass', 'floor');
  await expectSpecs([spec, { className: 'loose', claimName: 'b', read: { bandwidth: '1Mi', limit: '2Mi' } }]);
});

test("a user's own reservation goes before the class's, and a bad parameter is an event on the claim", async () => {
  await world.startOperator();
  await define('StorageClass', 'floor', { className: 'firm', readBandwidth: '8Mi' });
  await define('StorageClass', 'typo', { className: 'firm', readBandwidth: '50MB/s' });
  const own = await world.client.create(Reservation, reservation('a', '1Mi'));
  await world.expect('a', { Admitted: 'WaitingForClaim' });
  await world.client.create(Claim, claim('a', { storageClassName: 'floor' }));
  const mistyped = await world.client.create(Claim, claim('b', { storageClassName: 'typo' }));
  await eventually(async () => assert.match((await world.eventsOf(mistyped)).join(), /Warning InvalidParameters/));
  await expectSpecs([own.spec]);
});

test('a copy goes to the Disk of its source or nowhere, and snapshots and volumes do not answer for each other', async () => {
  await world.client.create(Node, { metadata: { name: 'node-b' } });
  for (const [name, node] of [
    ['roomy', 'node-a'],
    ['far', 'node-b'],
  ]) {
    await world.client.create(Disk, disk(name, node));
    await world.agent.serveDisk(name, 900 * GiB);
  }
  await world.client.create(DiskVolume, diskVolume('origin'));
  await world.startOperator();
  const taking = world.csi('CreateSnapshot', { name: 'shot', sourceVolumeId: 'origin' });
  await world.agent.reportVolume('shot');
  assert.equal((await taking).snapshot.sizeBytes, GiB);

  const fromShot = { volumeContentSource: { snapshot: { snapshotId: 'shot' } } };
  await assert.rejects(world.csi('CreateVolume', createRequest('copy', fromShot, 'node-b')), {
    code: status.RESOURCE_EXHAUSTED,
    details: /a copy must be on data, the Disk of its source/,
  });
  const small = { ...fromShot, capacityRange: { requiredBytes: GiB / 4, limitBytes: GiB / 2 } };
  await assert.rejects(world.csi('CreateVolume', createRequest('copy', small)), { code: status.OUT_OF_RANGE });
  const restoring = world.csi('CreateVolume', createRequest('copy', fromShot));
  await world.agent.reportVolume('copy');
  await restoring;
  assert.deepEqual((await world.get(DiskVolume, 'copy')).spec.disks, ['data']);

  await world.csi('DeleteVolume', { volumeId: 'shot' });
  await world.csi('DeleteSnapshot', { snapshotId: 'origin' });
  ok((await world.list(DiskVolume)).every(({ metadata }) => !metadata.deletionTimestamp));
  const growth = { volumeId: 'shot', capacityRange: { requiredBytes: 2 * GiB } };
  await assert.rejects(world.csi('ControllerExpandVolume', growth), { code: status.NOT_FOUND });
});

test('a claim may name its class by the beta annotation, and rates for each GiB follow its growth', async () => {
  await world.startOperator();
  await world.plane.apply({
    ...storageClass('sized', { className: 'firm', readBandwidth: '1Mi', readBandwidthPerGiB: '2Mi' }),
    allowVolumeExpansion: true,
  });
  world.defer(() => world.plane.kubectl(['delete', 'storageclass', 'sized']));
  const { metadata, spec } = claim('a', { storageClassName: undefined });
  const annotations = { 'volume.beta.kubernetes.io/storage-class': 'sized' };
  const created = await world.client.create(Claim, { metadata: { ...metadata, annotations }, spec });
  const reading = (bandwidth: string) => [{ className: 'firm', claimName: 'a', read: { bandwidth } }];
  await expectSpecs(reading('3Mi'));
  const volume = persistentVolume(`pvc-${created.metadata.uid}`, created);
  await world.client.create(PersistentVolume, { ...volume, spec: { ...volume.spec, storageClassName: 'sized' } });
  await world.patch(Claim, 'a', { spec: { volumeName: volume.metadata.name } });
  await eventually(async () => assert.equal((await world.get(Claim, 'a')).status.phase, 'Bound'), 60_000);
  await world.patch(Claim, 'a', { spec: { resources: { requests: { storage: '4Gi' } } } });
  await expectSpecs(reading('9Mi'));
});

test("a backup's claim gets its copy and no second floor, and a restored one gets its class's", async () => {
  await world.startOperator();
  const rates = { className: 'firm', readBandwidth: '8Mi' };
  await define('StorageClass', 'floor', rates);
  await world.client.create(DiskVolume, diskVolume('origin'));
  const restored = { storageClassName: 'floor', dataSource: { kind: 'PersistentVolumeClaim', name: 'origin' } };
  const ownerReferences = [{ apiVersion: 'velero.io/v2alpha1', kind: 'DataUpload', name: 'upload', uid: 'upload' }];
  const veleros = claim('velero', restored);
  for (const [manifest, mode] of [
    [claim('reader', { ...restored, accessModes: ['ReadOnlyMany'] }), 'MULTI_NODE_READER_ONLY'],
    [{ ...veleros, metadata: { ...veleros.metadata, ownerReferences } }, 'SINGLE_NODE_WRITER'],
  ] as const) {
    const request = createRequestFor(await world.client.create(Claim, manifest)) as any;
    const copying = world.csi('CreateVolume', {
      ...request,
      parameters: { ...request.parameters, ...rates },
      volumeCapabilities: [{ ...EXT4, accessMode: { mode } }],
      volumeContentSource: { volume: { volumeId: 'origin' } },
    });
    await world.agent.reportVolume(request.name);
    await copying;
  }
  await world.client.create(Claim, claim('restored', restored));
  await expectSpecs([{ className: 'firm', claimName: 'restored', read: { bandwidth: '8Mi' } }]);
});

test('a copy as another file system is refused at once, also of a volume that an earlier release made', async () => {
  await world.bindClaim('old');
  await world.startOperator();
  const taking = world.csi('CreateSnapshot', { name: 'shot', sourceVolumeId: 'pv-old' });
  await world.agent.reportVolume('shot');
  await taking;
  const volumeCapabilities = [{ ...EXT4, mount: { fsType: 'xfs' } }];
  for (const volumeContentSource of [{ volume: { volumeId: 'pv-old' } }, { snapshot: { snapshotId: 'shot' } }]) {
    await assert.rejects(
      world.csi('CreateVolume', createRequest('copy', { volumeCapabilities, volumeContentSource })),
      {
        code: status.INVALID_ARGUMENT,
        details: /its source holds ext4, and its StorageClass asks for xfs/,
      },
    );
  }
});

test('a raw volume has grown once its agent says so, and a file system needs its node', async () => {
  await world.client.create(DiskVolume, diskVolume('a'));
  await world.agent.reportVolume('a', condition('Grown', true, 'AsSpecified'));
  await world.patch(DiskVolume, 'a', { status: { sizeBytes: GiB } }, 'status');
  await world.startOperator();
  const needsNode = async (volumeCapability: object) => {
    const request = { volumeId: 'a', capacityRange: { requiredBytes: GiB }, volumeCapability };
    return (await world.csi('ControllerExpandVolume', request)).nodeExpansionRequired;
  };
  assert.deepEqual([await needsNode({ block: {} }), await needsNode(EXT4)], [false, true]);
});

test("plan --cluster takes the cluster's StorageClass, and counts a replica that exists only once", async () => {
  await world.startOperator();
  await define('StorageClass', 'floor', { className: 'firm', readBandwidth: '40Mi' });
  const bound = await world.client.create(Claim, claim('data-q-0', { storageClassName: 'floor', volumeName: 'pv' }));
  await world.client.create(DiskVolume, diskVolume('pv'));
  await world.client.create(PersistentVolume, persistentVolume('pv', bound));
  await world.expectGrants({ [`data-q-0-${bound.metadata.uid.slice(0, 5)}`]: 40 });
  const input = asYaml([statefulSet('q', 3, [claimManifest('data', '1Gi', { storageClassName: 'floor' })])]);
  const { stdout } = await steadio(['plan', '--kubeconfig', world.plane.kubeconfig, '-f', '-', '-o', 'json'], {
    input,
  });
  assert.deepEqual(
    JSON.parse(stdout).reservations.map(({ admitted }) => admitted),
    [true, true, false],
  );
});
