/** What `steadio run` does with an image that is gone, sparse, or of another kind than its claim. */
import assert from 'node:assert/strict';
import { existsSync, mkdirSync, readFileSync, renameSync, rmSync, statSync, writeFileSync } from 'node:fs';
import { test } from 'node:test';
import { MiB } from '../../crds/units.ts';
import { run } from '../cluster/commands.ts';
import { claim, disk } from '../support/manifests.ts';
import { ok } from '../support/ok.ts';
import { eventually } from '../support/wait.ts';
import { Sandbox } from './support/sandbox.ts';
import { smallDisk } from './support/small-disk.ts';

const inMode = (name: string, volumeMode: string) => claim(name, '16Mi', { volumeMode });
/** As an earlier release leaves the directory. */
const forgetNotes = (box: Sandbox) => rmSync(`${box.diskDirectory}/metadata`, { recursive: true, force: true });

/** Returns what it said. No claim may have been mounted. */
async function refusal(box: Sandbox, manifests?: object[]): Promise<string> {
  const { child, output, ended } = await box.begin(manifests);
  await eventually(() => ok(child.exitCode !== null || output.stdout !== ''));
  assert.equal(output.stdout, '');
  assert.equal((await ended).code, 2, output.stderr);
  return output.stderr;
}

async function makeSparse(image: string): Promise<void> {
  await run(['cp', '--sparse=always', '--reflink=never', image, `${image}.restored`]);
  renameSync(`${image}.restored`, image);
  await run(['sync', '--file-system', image]);
}

test('a lost image is not replaced with an empty one, on any disk, until the user says so', async (t) => {
  const box = new Sandbox(t);
  const otherDirectory = `${box.path}/other`;
  mkdirSync(otherDirectory);
  const [own, other] = [disk(box.diskDirectory), disk(otherDirectory, {}, 'other')];
  await box.start([own, claim('a', '16Mi')]);
  writeFileSync(box.volume('a', 'file'), 'precious');
  await box.stop();

  assert.match(await refusal(box, [other, claim('a', '16Mi')]), /Claim a: .*Disk disk is no longer among the manif/);
  renameSync(box.image('a'), `${box.path}/backup`);
  rmSync(`${box.diskDirectory}/volumes`, { recursive: true });
  const said = await refusal(box, [other, own, claim('a', '16Mi')]);
  ok(said.includes(`its image ${box.image('a')} is gone. Restore it or`) && said.includes(`delete ${box.note('a')}`));
  assert.deepEqual([box.image('a'), box.image('a', otherDirectory)].filter(existsSync), []);

  renameSync(`${box.path}/backup`, box.image('a'));
  await box.start();
  assert.equal(readFileSync(box.volume('a', 'file'), 'utf8'), 'precious');
  await box.stop();

  rmSync(box.image('a'));
  forgetNotes(box);
  const mark = box.image('a').replace(/img$/, 'grown');
  writeFileSync(mark, '');
  ok((await refusal(box)).includes(`delete ${mark}`));
  rmSync(mark);
  await box.start();
  ok(!existsSync(box.volume('a', 'file')));
});

test('a volume keeps its mode, whether a note or only its contents tell it', async (t) => {
  const box = new Sandbox(t);
  const own = disk(box.diskDirectory);
  const modes = { files: 'Filesystem', raw: 'Block', nested: 'Block' };
  const asMade = [own, ...Object.entries(modes).map(([name, mode]) => inMode(name, mode))];
  await box.start(asMade);
  writeFileSync(box.volume('files', 'file'), 'precious');
  await run(['dd', 'if=/dev/urandom', `of=${box.volume('raw', 'device')}`, 'bs=512', 'count=1', 'conv=fsync']);
  await run(['mkfs.ext4', '-q', '-b', '4096', box.volume('nested', 'device')]);
  await box.stop();
  const digests = () => run(['md5sum', ...Object.keys(modes).map((name) => box.image(name))]);
  const before = await digests();

  const swapped = [own, inMode('files', 'Block'), inMode('raw', 'Filesystem'), inMode('nested', 'Filesystem')];
  for (const hasNotes of [true, false]) {
    if (!hasNotes) forgetNotes(box);
    const said = await refusal(box, swapped);
    assert.match(said, /Claim files: spec.volumeMode: the volume holds data as Filesystem. Set that again/);
    assert.match(said, /Claim nested: spec.volumeMode: the volume holds data as Block/);
    assert.match(said, hasNotes ? /Claim raw: .* holds data as Block/ : /Claim raw: .* If it has been a Block volume/);
  }
  assert.equal(await digests(), before);

  forgetNotes(box);
  await box.start(asMade);
  assert.deepEqual([box.server.output.stderr, (await box.mounts()).length], ['', 3]);
  await box.stop();
  writeFileSync(box.note('files'), readFileSync(box.note('files'), 'utf8').replace('Filesystem', 'Block'));
  await box.start([own, inMode('files', 'Block')]);
  assert.equal(await run(['debugfs', '-R', 'cat file', box.volume('files', 'device')]), 'precious');
});

test("a sparse image's holes go to no other claim, and are filled once there is room", async (t) => {
  const { box, exhaust } = await smallDisk(t, 'xfs');
  const manifests = [disk(box.diskDirectory), claim('a', '300Mi')];
  const allocatedBytes = () => statSync(box.image('a')).blocks * 512;
  await box.start(manifests);
  writeFileSync(box.volume('a', 'file'), 'precious');
  await box.stop();
  await makeSparse(box.image('a'));
  ok(allocatedBytes() < 30 * MiB);

  assert.match(
    await refusal(box, [...manifests, claim('b', '300Mi')]),
    /Claim b: .*no disk can take it: \S+ has \S+ free/,
  );
  await exhaust();
  rmSync(`${box.diskDirectory}/foreign/67108864-1`);
  await box.start(manifests);
  assert.match(box.server.output.stderr, /default\/a: its image is sparse, and disk disk has no room/);

  await box.kill();
  await run(['find', `${box.diskDirectory}/foreign`, '-type', 'f', '-exec', 'truncate', '--size=0', '{}', '+']);
  await box.start();
  ok(allocatedBytes() >= 300 * MiB);
  await box.stop();
  assert.equal(await run(['debugfs', '-R', 'cat file', box.image('a')]), 'precious');
});
