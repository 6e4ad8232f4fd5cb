import assert from 'node:assert/strict';
import { mkdirSync, symlinkSync } from 'node:fs';
import { test } from 'node:test';
import { loadAddon } from '../../node-agent/engine/addon.ts';
import { isMountPoint } from '../../node-agent/volumes/mount-table.ts';
import { run } from '../cluster/commands.ts';
import { Sandbox } from './support/sandbox.ts';

await loadAddon();

test('the remembered mount table follows every mount and unmount at once, also through a linked folder', async (t) => {
  const box = new Sandbox(t);
  const point = `${box.diskDirectory}/a point`;
  mkdirSync(point);
  symlinkSync(box.diskDirectory, `${box.path}/link`);
  const answers = () => Promise.all([point, `${box.path}/link/a point`, box.diskDirectory].map(isMountPoint));
  for (let round = 0; round < 3; round++) {
    assert.deepEqual(await answers(), [false, false, false]);
    await run(['mount', '-t', 'tmpfs', 'none', point]);
    assert.deepEqual(await answers(), [true, true, false]);
    await run(['umount', point]);
  }
});
