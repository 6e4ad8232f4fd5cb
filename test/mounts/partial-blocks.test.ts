import assert from 'node:assert/strict';
import { test } from 'node:test';
import { KiB } from '../../crds/units.ts';
import { run } from '../cluster/commands.ts';
import { claim, disk } from '../support/manifests.ts';
import { within } from '../support/ranges.ts';
import { eventually } from '../support/wait.ts';
import { fio } from './support/fio.ts';
import { smallDisk } from './support/small-disk.ts';

test('writes of parts of blocks to a reflinked volume are direct, and none is lost, through kills too', async (t) => {
  const { box } = await smallDisk(t, 'xfs');
  const [device, backup] = [box.volume('a', 'device'), `${box.diskDirectory}/backup`];
  await box.start([disk(box.diskDirectory), claim('a', '16Mi', { volumeMode: 'Block' })]);
  if ((await run(['blockdev', '--getss', device])).trim() !== '512') return t.skip('this kernel gives larger sectors');
  await run(['dd', 'if=/dev/urandom', `of=${device}`, 'bs=1M', 'count=16', 'oflag=direct']);
  await run(['cp', '--reflink=always', box.image('a'), backup]);
  const before = await run(['md5sum', backup]);

  // In order and many at once, so that each shares its blocks with others in flight.
  const job = '--ioengine=libaio --direct=1 --iodepth=32 --rw=write --verify=crc32c --verify_state_save=0';
  const jobs = [
    `${job} --bsrange=512-6k --size=3m`,
    `${job} --bsrange=512-600k --offset=${4096 * KiB + 512} --size=8m`,
  ];
  const written = () => box.metric('steadio_volume_delivered_bytes_total', { claim: 'a', direction: 'write' });
  await run(['sh', '-c', 'echo 2 >/sys/dev/block/$(stat -Lc %Hr:%Lr $0)/queue/nomerges', device]);
  let isWriting = true;
  const passes = jobs.map(async (options) => {
    for (let pass = 1; isWriting; pass++) await fio(box, device, `${options} --randseed=${pass}`);
  });
  for (let kill = 0; kill < 2; kill++) {
    const start = await written();
    await eventually(async () => within(await written(), start + 1, Infinity));
    await box.kill();
    await box.start();
  }
  isWriting = false;
  await Promise.all(passes);

  await run(['blkdiscard', '--force', '--zeroout', '--offset=1536', '--length=9216', device]);
  assert.equal((await run(['fincore', '--noheadings', '--output=PAGES', box.image('a')])).trim(), '0');
  await run(['cmp', '--ignore-initial=1536:0', '--bytes=9216', box.image('a'), '/dev/zero']);
  await run(['cmp', `--ignore-initial=${4096 * KiB}`, '--bytes=512', box.image('a'), backup]);
  assert.equal(await run(['md5sum', backup]), before);
});
