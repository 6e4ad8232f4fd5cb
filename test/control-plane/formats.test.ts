/** Syncs are priced by the format of a claim's volume, which the operator, `plan` and `run` must all take to be the same. */
import assert from 'node:assert/strict';
import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { test } from 'node:test';
import { Manifests } from '../../cli/manifests/manifests.ts';
import { LiveCluster } from '../../cli/plan/live-cluster.ts';
import { placeClaims } from '../../cli/standalone/placement.ts';
import { GiB } from '../../crds/units.ts';
import { ClusterCache } from '../../operator/cluster/cache.ts';
import { candidatesOf } from '../../operator/placement/new-claims.ts';
import { asYaml, claim, disk, qosClass, reservation, storageClass } from '../support/manifests.ts';
import { eventually } from '../support/wait.ts';
import { Claim, DiskVolume, PersistentVolume, Reservation } from './support/kinds.ts';
import * as manifests from './support/manifests.ts';
import { World, log } from './support/world.ts';

const world = World.withDisk();

const EXPECTED = { plain: 'ext4', fast: 'xfs', raw: 'block' };
const writing = (name: string) => reservation(name, { className: 'firm', write: { iops: 1, syncs: 1 } });
const CLAIMS = [
  storageClass('usual'),
  storageClass('xfs', { 'csi.storage.k8s.io/fstype': 'xfs' }),
  claim('plain', '1Gi', { storageClassName: 'usual' }),
  claim('fast', '1Gi', { storageClassName: 'xfs' }),
  claim('raw', '1Gi', { storageClassName: 'xfs', volumeMode: 'Block' }),
];

async function formatsBy(read: (name: string) => unknown): Promise<object> {
  return Object.fromEntries(await Promise.all(Object.keys(EXPECTED).map(async (name) => [name, await read(name)])));
}

test('plan, run, placement and the grant go by the same format', async () => {
  const reservations = Object.keys(EXPECTED).map(writing);
  const file = join(world.plane.logDirectory, 'formats.yaml');
  writeFileSync(file, asYaml([disk('/mnt/disk'), qosClass('firm'), ...CLAIMS, ...reservations]));
  const given = await Manifests.read([file], { claims: true });
  assert.deepEqual(await formatsBy((name) => given.claimOf(writing(name) as any)?.format), EXPECTED);
  assert.equal(given.claimOf(writing('unknown') as any), undefined);
  const { results } = await placeClaims(given, [{ disk: given.disks[0]!, freeBytes: 9 * GiB, images: [] }], Date.now());
  assert.deepEqual(
    results.map(({ request }) => request.format),
    ['ext4', 'xfs', 'block'],
  );

  await world.plane.apply([...CLAIMS, ...reservations]);
  const cache = new ClusterCache(world.client, { log });
  cache.start();
  world.defer(() => cache.stop());
  const placed = (name: string) => candidatesOf(cache, { namespace: 'default', name }, '', 0)[0]?.request?.format;
  await eventually(async () => assert.deepEqual(await formatsBy(placed), EXPECTED));
  const live = await LiveCluster.read({ kubeconfig: world.plane.kubeconfig });
  const planned = async (name: string) => live.formatOf(await world.get(Reservation, name));
  assert.deepEqual(await formatsBy(planned), EXPECTED);

  for (const [name, format] of Object.entries(EXPECTED)) {
    const bound = await world.patch(Claim, name, { spec: { volumeName: name } });
    const { metadata, spec } = manifests.persistentVolume(name, bound);
    const { storageClassName, volumeMode } = bound.spec;
    const csi = { ...spec.csi, fsType: format === 'block' ? undefined : format };
    await world.client.create(DiskVolume, manifests.diskVolume(name));
    await world.client.create(PersistentVolume, { metadata, spec: { ...spec, csi, storageClassName, volumeMode } });
  }
  await world.plane.kubectl(['delete', 'storageclass', 'xfs']);
  await world.startOperator();
  const granted = async (name: string) => (await world.expect(name, { Admitted: 'Admitted' })).status.grant.format;
  assert.deepEqual([await formatsBy(granted), await formatsBy(planned)], [EXPECTED, EXPECTED]);
});
