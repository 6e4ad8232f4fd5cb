import assert from 'node:assert/strict';
import { truncateSync, writeFileSync } from 'node:fs';
import { test } from 'node:test';
import { DRIVE_MODELS } from '../../cli/simulator/drive-models.ts';
import { profileModel } from '../../cli/simulator/virtual-rig.ts';
import { GiB, MiB } from '../../crds/units.ts';
import { loadAddon } from '../../node-agent/engine/addon.ts';
import { findJournal, writeJournalOnce } from '../../node-agent/volumes/journal.ts';
import { run } from '../cluster/commands.ts';
import { claim, disk } from '../support/manifests.ts';
import { mountEmulatedDrive } from './support/emulated-drive.ts';
import { Sandbox } from './support/sandbox.ts';

async function formatted(box: Sandbox, bytes: number, mkfs: string[]): Promise<string> {
  const image = `${box.path}/image`;
  writeFileSync(image, '');
  truncateSync(image, bytes);
  await run([...mkfs, '-q', image]);
  return image;
}

/** How much of the journal has been written in the image. */
async function writtenBytes(image: string, type): Promise<number> {
  const listing = await run(['filefrag', '-s', '-v', '-b1', image]);
  const written = [...listing.matchAll(/^ *\d+: +(\d+)\.\. *(\d+):(?!.*unwritten)/gm)];
  let sum = 0;
  for (const { start, end } of await findJournal(image, type)) {
    for (const [, first, last] of written) sum += Math.max(0, Math.min(end, +last + 1) - Math.max(start, +first));
  }
  return sum;
}

for (const [type, bytes, options, journalBytes, magic] of [
  // In three pieces, and in more than the inode itself has room for.
  ['ext4', 64 * MiB, ['-b4096'], 4 * MiB, 'c0 3b 39 98'],
  ['ext4', 200 * GiB, ['-b4096', '-Elazy_itable_init,lazy_journal_init'], GiB, 'c0 3b 39 98'],
  // Its allocation groups are no power of two.
  ['xfs', 333 * MiB, [], 64 * MiB, 'fe ed ba be'],
] as const) {
  test(`the whole journal of ${type} of ${bytes / MiB} MiB is found`, async (t) => {
    const image = await formatted(new Sandbox(t), bytes, [`mkfs.${type}`, ...options]);
    const ranges = await findJournal(image, type);
    const found = ranges.reduce((sum, { start, end }) => sum + end - start, 0);
    assert.equal(found, journalBytes);
    assert.equal((await run(['od', '-An', '-tx1', '-N4', `-j${ranges[0].start}`, image])).trim(), magic);
  });
}

for (const type of ['ext4', 'xfs'] as const) {
  test(`${type}: writing the journal changes no byte, and stops when its time is up`, async (t) => {
    const image = await formatted(new Sandbox(t), 333 * MiB, [
      `mkfs.${type}`,
      `-b${type === 'xfs' ? 'size=' : ''}4096`,
    ]);
    const [contents, before] = [await run(['cksum', image]), await writtenBytes(image, type)];
    await writeJournalOnce(image, type, 0);
    assert.equal(await writtenBytes(image, type), before);
    await writeJournalOnce(image, type, Infinity);
    assert.equal(await writtenBytes(image, type), type === 'xfs' ? 64 * MiB : 16 * MiB);
    assert.equal(await run(['cksum', image]), contents);
  });
}

test('on a disk that seeks, a new volume has its journal written', async (t) => {
  const box = new Sandbox(t);
  await mountEmulatedDrive(box, 'hdd-7200', '1Gi');
  await loadAddon();
  const profile = await profileModel({ ...DRIVE_MODELS['hdd-7200'], capacityBytes: GiB }, {});
  await box.start([disk(box.diskDirectory, { profile }), claim('new', '64Mi')]);
  await box.stop();
  assert.equal(await writtenBytes(box.image('new'), 'ext4'), 4 * MiB);
  await run(['e2fsck', '-fn', box.image('new')]);
});
