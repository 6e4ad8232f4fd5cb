/** Images whose cluster was lost, or that were copied from another node, with real agents. */
import assert from 'node:assert/strict';
import { copyFileSync, mkdirSync, readFileSync, writeFileSync } from 'node:fs';
import { test } from 'node:test';
import { MiB } from '../../crds/units.ts';
import { isTrue } from '../../lib/kube/conditions.ts';
import { steadio } from '../support/command.ts';
import { ok } from '../support/ok.ts';
import { eventually } from '../support/wait.ts';
import { Claim, Disk, DiskVolume, Node, PersistentVolume } from './support/kinds.ts';
import { claim, disk, diskVolume } from './support/manifests.ts';
import { TestNode } from './support/node.ts';
import { World } from './support/world.ts';

const world = World.perFile();
const SECRET = 'what the tenant wrote';
const command = (...args: string[]) => steadio([...args, '--kubeconfig', world.plane.kubeconfig]);
const ready = (name: string) => eventually(async () => ok(isTrue(await world.get(DiskVolume, name), 'Ready')), 60_000);

async function refused(args: string[], message: RegExp): Promise<void> {
  const { code, stderr } = await command('adopt', ...args);
  assert.match(stderr, message);
  assert.equal(code, 2);
}

test('an image remembers its claim, is listed, and is adopted on its own node or on another', async () => {
  const nodes = ['node-a', 'node-b'].map((name) => new TestNode(world, name));
  const [first, second] = nodes as [TestNode, TestNode];
  await world.client.create(Node, { metadata: { name: 'node-a' } });
  await world.client.create(Disk, disk());
  const agent = await first.startAgent();
  const { metadata, spec } = diskVolume('pvc-1');
  await world.client.create(DiskVolume, {
    metadata: { ...metadata, annotations: { 'steadio.dev/provisioning': 'creating' } },
    spec: { ...spec, sizeBytes: 16 * MiB, format: 'block', claim: { namespace: 'shop', name: 'orders' } },
  });
  await ready('pvc-1');
  writeFileSync(first.image('pvc-1'), SECRET, { flag: 'r+' });

  await agent.kill();
  await world.patch(DiskVolume, 'pvc-1', { metadata: { finalizers: null } });
  await world.delete(DiskVolume, 'pvc-1');
  await world.delete(Disk, 'data');
  mkdirSync(`${second.root}/mnt/data/volumes`);
  for (const name of ['pvc-1', 'moved']) copyFileSync(first.image('pvc-1'), second.image(name));
  await world.client.create(Disk, disk());
  await world.client.create(Disk, { ...disk('data', 'node-b'), metadata: { name: 'far' } });
  await Promise.all(nodes.map((node) => node.startAgent()));
  await eventually(
    async () => assert.equal((await world.list(Disk)).flatMap(({ status }) => status?.orphans ?? []).length, 3),
    60_000,
  );
  assert.match((await command('status')).stdout, /^pvc-1 +data +16Mi +block +shop\/orders$/m);

  await world.client.create(Claim, claim('large', { volumeMode: 'Block' }));
  await refused(['none', '--claim=a'], /no Disk has an orphaned image none/);
  await refused(['pvc-1', '--claim=a'], /disks data and far each have/);
  await refused(['pvc-1', '--claim=a', '--disk=data', '--format=xfs'], /holds block, not xfs/);
  await refused(['moved', '--claim=a'], /give --format/);
  await refused(['pvc-1', '--claim=large', '--disk=data'], /asks for more than the image's 16Mi/);
  const adoption = ['adopt', first.image('pvc-1'), '--claim=orders', '--disk=data'];
  assert.match((await command(...adoption, '--dry-run')).stdout, /kind: PersistentVolumeClaim/);
  assert.deepEqual(await world.list(DiskVolume), []);

  assert.equal((await command(...adoption)).code, 0);
  assert.equal((await command(...adoption)).code, 0);
  await refused(['pvc-1', '--claim=other'], /a DiskVolume has it, for claim default\/orders/);
  const waiting = await world.client.create(
    Claim,
    claim('waiting', { volumeMode: 'Block', resources: { requests: { storage: '1Mi' } } }),
  );
  assert.equal((await command('adopt', 'moved', '--claim=waiting', '--format=block')).code, 0);

  await Promise.all(['pvc-1', 'moved'].map(ready));
  ok([first.image('pvc-1'), second.image('moved')].every((path) => readFileSync(path).includes(SECRET)));
  assert.equal((await world.get(Claim, 'orders')).spec.volumeName, 'pvc-1');
  const moved = (await world.get(PersistentVolume, 'moved')).spec;
  assert.deepEqual(
    [
      moved.claimRef.uid,
      moved.persistentVolumeReclaimPolicy,
      moved.nodeAffinity.required.nodeSelectorTerms[0].matchExpressions[0].values,
    ],
    [waiting.metadata.uid, 'Retain', ['node-b']],
  );
});
