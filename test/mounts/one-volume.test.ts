/** An image has one device at a time, and one volume's trouble stays its own. */
import assert from 'node:assert/strict';
import { existsSync, readFileSync, rmSync, truncateSync, writeFileSync } from 'node:fs';
import { readFile, writeFile } from 'node:fs/promises';
import { join } from 'node:path';
import { test } from 'node:test';
import { run } from '../cluster/commands.ts';
import { claim, disk } from '../support/manifests.ts';
import { ok } from '../support/ok.ts';
import { eventually } from '../support/wait.ts';
import { Sandbox } from './support/sandbox.ts';
import { startDurableWriter } from './support/workloads.ts';

const recordOf = (box: Sandbox, kind: string, name: string) => join(box.stateDirectory, kind, `${name}.json`);

async function startTwo(t) {
  const box = new Sandbox(t);
  await box.start([disk(box.diskDirectory), claim('a', '32Mi'), claim('b', '32Mi')]);
  for (const name of ['a', 'b']) await writeFile(box.volume(name, 'file'), name, { flush: true });
  return box;
}

async function killBoth(box: Sandbox) {
  box.server.child.kill('SIGSTOP');
  await box.killKeeper();
  await box.kill();
}

async function assertServed(box: Sandbox, ...names: string[]) {
  for (const name of names) {
    assert.equal(await readFile(box.volume(name, 'file'), 'utf8'), name);
    await writeFile(box.volume(name, 'more'), name, { flush: true });
  }
}

test("an image that a killed process's keeper still has mounted is refused to another mount root", async (t) => {
  const [box, other] = [await startTwo(t), new Sandbox(t)];
  await box.kill();
  const { code, stderr } = await (await other.begin([disk(box.diskDirectory), claim('a', '32Mi')])).ended;
  assert.match(stderr, /default\/a: the image of default.a is still mounted, .* another --mount-root/);
  assert.deepEqual([code, await other.mounts()], [1, []]);
  await box.start();
  await assertServed(box, 'a', 'b');
  await box.stop();
  await other.start();
  await assertServed(other, 'a');
  await other.stop();
});

test('after both have died, a process with its working directory on a volume holds up nothing', async (t) => {
  const box = await startTwo(t);
  box.launch('sleep', ['infinity'], { cwd: box.volume('a') });
  await killBoth(box);
  await box.start();
  await assertServed(box, 'a', 'b');
  await box.stop();
});

test('after both have died, a bad superblock is named, and the other volume is served', async (t) => {
  const box = await startTwo(t);
  await killBoth(box);
  await run(['dd', 'if=/dev/zero', `of=${box.image('a')}`, 'bs=4k', 'count=1', 'conv=notrunc']);
  await box.start();
  await assertServed(box, 'b');
  const trouble = /default\/a: the volume has held data, but no file system was found/;
  assert.match(box.server.output.stderr, trouble);
  const readiness = await box.get('/readyz');
  assert.equal(readiness.status, 503);
  assert.match(await readiness.text(), trouble);
  await assert.rejects(writeFile(box.volume('a', 'stray'), 'x', { flush: true }));
  await box.stop();
});

for (const [damage, spoil] of Object.entries({
  "a volume's record is cut short": (box) => truncateSync(recordOf(box, 'volumes', 'default.a'), 20),
  "a volume's record is gone": (box) => rmSync(recordOf(box, 'volumes', 'default.a')),
  "the disk's record is cut short": (box) => truncateSync(recordOf(box, 'disks', 'disk'), 20),
})) {
  test(`when ${damage}, a restart resumes its IO, and so does one after both have died`, async (t) => {
    const box = await startTwo(t);
    const writer = startDurableWriter(box, box.volume('a'));
    await eventually(() => ok(writer.acknowledged() > 5));
    await box.kill();
    spoil(box);
    await box.start();
    assert.match(box.server.output.stderr, /"(default.a|disk)".*record/);
    await writer.finish();
    await writer.verify();

    await killBoth(box);
    spoil(box);
    await box.start();
    await assertServed(box, 'a', 'b');
    assert.equal((await box.mounts()).length, 2);
    await box.stop();
  });
}

test("a later release's record is left as it is, with its volume, for that release", async (t) => {
  const box = await startTwo(t);
  await box.kill();
  const path = recordOf(box, 'volumes', 'default.a');
  const record = readFileSync(path, 'utf8');
  writeFileSync(path, record.replace('"version":1', '"version":99'));
  await box.start();
  assert.match(box.server.output.stderr, /default\/a: cannot read .* its format version is 99/);
  await assertServed(box, 'b');
  await box.kill();
  writeFileSync(path, record);
  await box.start();
  await assertServed(box, 'a', 'b');
  ok(!existsSync(`${path}.damaged`));
});
