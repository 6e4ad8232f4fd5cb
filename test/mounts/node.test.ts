/** What the agent does for a cluster, without one: copies, erasure and taking turns. */
import assert from 'node:assert/strict';
import { existsSync } from 'node:fs';
import { test } from 'node:test';
import { setTimeout as delay } from 'node:timers/promises';
import { ok } from '../support/ok.ts';
import { eventually } from '../support/wait.ts';
import { setStage } from './mixed/stage.ts';

test('with no keeper, a snapshot still has what was not synced, and no agent takes over', async (t) => {
  const { node, volumes, finish } = await setStage(t, ['ext4']);
  const [volume] = volumes;
  await node.keeper.kill();
  const [old, successor] = [node.agents[0], node.startAgent()];
  assert.equal(await volume.stopLoad(), 0);
  await volume.shell('echo unsynced > "$0/note"');
  const copy = volume.namesake('copy');
  await node.tell('volumes', 'copy', volume.name, copy.identity, volume.sizeBytes);
  await copy.mount();
  assert.equal(await copy.shell('cat "$0/note"'), 'unsynced\n');
  await copy.unmount();

  await volume.startLoad();
  await delay(2000);
  assert.equal(successor.terms, 0);
  node.startKeeper();
  await eventually(() => ok(successor.terms > 0));
  await old.signal('SIGTERM');
  assert.equal(await old.ended(), 0);
  await volume.untilProgress();
  await finish();
});

test('a release that cannot start, or cannot serve, leaves the volumes to the old agent', async (t) => {
  const { node, volumes, finish } = await setStage(t, ['ext4']);
  const [old] = node.agents;
  const unable = node.startAgent({ env: { STEADIO_IO_BACKEND: 'none' } });
  assert.deepEqual([await unable.ended(), old.terms], [1, 1]);

  const lost = node.startAgent({ spoilt: 'ext4' });
  assert.equal(await lost.ended(), 1);
  assert.match(lost.log, /handing the volumes back, since this release cannot serve ext4 \(/);
  await volumes[0].untilProgress();
  await node.untilKept();
  assert.deepEqual([old.terms, lost.terms], [2, 0]);
  await finish();
});

test('an image is not erased while a process has its device open', async (t) => {
  const { box, node, fileOf, volumes } = await setStage(t, ['block']);
  const [volume] = volumes;
  assert.equal(await volume.stopLoad(), 0);
  const { loopDevice } = await node.tell('volumes', 'recordOf', volume.name);
  const script = 'exec 3<>"$0"; echo open; read line; echo late >&3; sync "$0"';
  const holder = box.launch('sh', ['-ec', script, `/dev/loop${loopDevice}`]);
  await eventually(() => ok(holder.output.stdout));
  await volume.unmount();

  const image = fileOf(volume, 'img');
  await assert.rejects(node.tell('volumes', 'erase', volume.identity), /still has volume block open/);
  holder.child.stdin.end('\n');
  assert.deepEqual([(await holder.ended).code, existsSync(image)], [0, true]);
  await node.insist('volumes', 'erase', volume.identity);
  ok(!existsSync(image));
});
