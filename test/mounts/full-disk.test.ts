/** A volume can write all of its blocks on a Disk that has no space left to give. */
import assert from 'node:assert/strict';
import { createHash } from 'node:crypto';
import { readFileSync, statSync, writeFileSync } from 'node:fs';
import { open } from 'node:fs/promises';
import { test } from 'node:test';
import { MiB } from '../../crds/units.ts';
import { surveyDisk } from '../../node-agent/cluster/disk-survey.ts';
import { Images } from '../../node-agent/disk/images.ts';
import { native } from '../../node-agent/engine/addon.ts';
import { run } from '../cluster/commands.ts';
import type { Launched } from '../support/command.ts';
import { claim, disk } from '../support/manifests.ts';
import { ok } from '../support/ok.ts';
import { within } from '../support/ranges.ts';
import { fio } from './support/fio.ts';
import type { Sandbox } from './support/sandbox.ts';
import { smallDisk } from './support/small-disk.ts';

const raw = (name: string, bytes: number) => claim(name, String(bytes), { volumeMode: 'Block' });
const isNoCow = async (path: string) => /^\S*C/.test(await run(['lsattr', path]));
/** Every other block, which leaves the most extents, and keeps each of the earlier ones in use. */
const SCATTERED = '--direct=1 --ioengine=libaio --iodepth=32 --rw=write:4k --bs=4k --end_fsync=1';

/** Takes any block the moment that it is free, until it is killed. */
function startTakingSpace(box: Sandbox, path: string): Launched {
  const fallocate = process.arch === 'x64' ? 285 : 47;
  const script = `open(F, '+<', shift) or die; syscall(${fallocate}, fileno(F), 0, (-s F) + 0, 4096) while 1`;
  return box.launch('perl', ['-e', script, path]);
}

for (const type of ['xfs', 'btrfs'] as const) {
  test(`${type}: what is kept back holds the extents of images that are written block by block`, async (t) => {
    const { box, images, path, availableBytes } = await smallDisk(t, type, { size: '200G' });
    const imageBytes = (await images.space()).freeBytes;
    await images.create('a', imageBytes);
    await run(['sync', '--file-system', path('a')]);
    const keptBytes = availableBytes();
    const metadataBytes = async () =>
      type === 'xfs'
        ? statSync(path('a')).blocks * 512
        : 2 *
          Number(/^Metadata.*used=(\d+)/m.exec(await run(['btrfs', 'filesystem', 'df', '-b', box.diskDirectory]))![1]);

    const [before, sampleBytes] = [await metadataBytes(), 16 * MiB];
    await fio(box, path('a'), `${SCATTERED} --size=${sampleBytes} --io_size=${sampleBytes / 2}`);
    await run(['sync', '--file-system', path('a')]);
    const share = ((await metadataBytes()) - before) / sampleBytes;
    t.diagnostic(`extents take ${share} of what they map, and ${keptBytes / imageBytes} is kept back`);
    within(keptBytes / imageBytes, share, 4 * share);
  });

  test(`${type}: blocks that another program's snapshot shares are not free`, async (t) => {
    const { box, images, path, fill, freeBytes } = await smallDisk(t, type);
    await images.create('a', 100 * MiB);
    await fill('a', 100);
    const before = await freeBytes();
    await run(
      type === 'xfs'
        ? ['cp', '--reflink=always', path('a'), `${box.diskDirectory}/backup`]
        : ['btrfs', 'subvolume', 'snapshot', box.diskDirectory, `${box.diskDirectory}/backup`],
    );
    within((before - (await freeBytes())) / MiB, 90, 101);
  });

  for (const backend of ['io_uring', 'aio']) {
    test(`${type}, ${backend}: a volume discards and overwrites on a disk that another program has filled`, async (t) => {
      const { box, exhaust } = await smallDisk(t, type);
      const [device, sizeBytes] = [box.volume('a', 'device'), 16 * MiB];
      await box.start([disk(box.diskDirectory), raw('a', sizeBytes)], { STEADIO_IO_BACKEND: backend });
      const discardAll = async () => {
        await run(['dd', 'if=/dev/urandom', `of=${device}`, 'bs=1M', 'count=12', 'oflag=direct', 'conv=fsync']);
        const kept = readFileSync(device).subarray(0, 4096);
        await run(['blkdiscard', '--force', '--offset=4096', '--step=256K', device]);
        const expected = createHash('md5')
          .update(Buffer.concat([kept], sizeBytes))
          .digest('hex');
        assert.equal((await run(['md5sum', device])).slice(0, 32), expected);
        ok(statSync(box.image('a')).blocks * 512 >= sizeBytes);
      };
      await run(['blkdiscard', '--force', device]);
      const extents = (await run(['filefrag', '-sv', box.image('a')])).match(/^ *\d+:.*/gm)!;
      for (const extent of extents) assert.match(extent, /unwritten/, 'zeros were written over zeros');
      await discardAll();
      writeFileSync(`${box.diskDirectory}/greedy`, '');
      await exhaust();
      const taker = startTakingSpace(box, `${box.diskDirectory}/greedy`);
      for (let round = 0; round < 2; round++) await discardAll();
      assert.equal(taker.child.exitCode, null);
    });
  }
}

test('btrfs: a volume and its clone can both be overwritten, but for one block of each extent', async (t) => {
  const { box, images, path, fill, digest, freeBytes } = await smallDisk(t, 'btrfs', { size: '1G' });
  await images.create('a', 160 * MiB);
  await fill('a', 160);
  await images.copy('a', 'clone', 0);
  assert.equal(await digest('clone'), await digest('a'));
  await images.create('rest', await freeBytes());
  await assert.rejects(images.create('more', MiB), { reason: 'OutOfSpace' });
  for (const name of ['a', 'clone', 'a']) {
    await fio(box, path(name), '--direct=1 --rw=write:4k --bs=4092k --size=160m --end_fsync=1');
  }
});

test('btrfs: an image that is copied on write is charged twice, and rewritten when it is not in use', async (t) => {
  const { box, images, path, fill, digest, freeBytes, files } = await smallDisk(t, 'btrfs');
  const atFirst = await freeBytes();
  await run(['fallocate', '--length=64M', box.image('a')]);
  await fill('default.a', 40);
  const original = await digest('default.a');
  within((atFirst - (await freeBytes())) / MiB, 120, 128);
  await images.create('new', MiB);
  await images.copy('default.a', 'snapshot', 0);
  assert.deepEqual([await isNoCow(path('new')), await digest('snapshot')], [true, original]);
  for (const name of ['new', 'snapshot']) await images.erase(name);

  const inUse = await open(box.image('a'), 'r+');
  ok(native().tryLease(inUse.fd));
  await images.prepareForDevice('default.a').finally(() => inUse.close());
  ok(!(await isNoCow(box.image('a'))));

  writeFileSync(images.pathOf('default.a', 'partial'), 'left by a kill');
  await box.start([disk(box.diskDirectory), raw('a', 64 * MiB)]);
  assert.equal((await run(['md5sum', box.volume('a', 'device')])).slice(0, 32), original);
  assert.deepEqual([await isNoCow(box.image('a')), files()], [true, ['default.a.img']]);
  ok(statSync(box.image('a')).blocks * 512 >= 64 * MiB);
});

test('a claim keeps working on a disk that an earlier release filled', async (t) => {
  for (const type of ['xfs', 'btrfs'] as const) {
    const { box, availableBytes, freeBytes } = await smallDisk(t, type);
    const sizeBytes = Math.floor(availableBytes() / MiB - 32) * MiB;
    await run(['fallocate', `--length=${sizeBytes}`, box.image('a')]);
    assert.equal(await freeBytes(), 0);
    await box.start([disk(box.diskDirectory), raw('a', sizeBytes)]);
    await fio(box, box.volume('a', 'device'), '--direct=1 --rw=write --size=1m --verify=crc32c --verify_state_save=0');
    await box.stop();
  }
});

test('xfs: a large image grows into the last of the free space', async (t) => {
  const { images, freeBytes } = await smallDisk(t, 'xfs');
  await images.create('a', (await freeBytes()) - 20 * MiB);
  const sizeBytes = (await images.requireSize('a')) + (await freeBytes());
  await images.grow('a', sizeBytes);
  assert.equal(await images.sizeOf('a'), sizeBytes);
});

test("the agent's survey fills an image that was restored sparse, and changes none of its bytes", async (t) => {
  const { box, path, fill, digest } = await smallDisk(t, 'ext4');
  const images = new Images(box.diskDirectory);
  const survey = () =>
    surveyDisk({ withStore: (work) => work(images, box.diskDirectory) } as any, { hostRoot: '/' }, () => false);
  const atFirst = (await survey()).freeBytes;
  await fill('a', 3);
  await run(['fallocate', '--punch-hole', '--offset=1M', '--length=1M', path('a')]);
  await run(['truncate', '--size=100M', path('a')]);
  const original = await digest('a');

  within((atFirst - (await survey()).freeBytes) / MiB, 99, 101);
  ok(statSync(path('a')).blocks * 512 >= 100 * MiB);
  assert.equal(await digest('a'), original);
});
