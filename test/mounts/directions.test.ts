/** What a volume does in one direction must not keep its floor in the other from the engine. */
import { readFileSync, statSync } from 'node:fs';
import { after, before, test } from 'node:test';
import { setTimeout as delay } from 'node:timers/promises';
import { MiB } from '../../crds/units.ts';
import { claim, disk, qosClass, reservation } from '../support/manifests.ts';
import { ok } from '../support/ok.ts';
import { within } from '../support/ranges.ts';
import { eventually } from '../support/wait.ts';
import { fio } from './support/fio.ts';
import { Sandbox } from './support/sandbox.ts';

const REQUESTS = 32;
const TRIMMED_BYTES = 2048 * MiB;
/** So slow that a flood which has once been sent lasts for the whole test. */
const CRAWL = { limit: '256Ki' };
const FLOOR = { bandwidth: '8Mi' };

const box = new Sandbox();
before(() =>
  box.start([
    disk(box.diskDirectory),
    qosClass(),
    ...['reader', 'syncer', 'writer'].map((name) => claim(name, '256Mi', { volumeMode: 'Block' })),
    claim('trimmer', String(TRIMMED_BYTES), { volumeMode: 'Block' }),
    reservation('reader', { read: FLOOR, write: CRAWL }),
    reservation('syncer', { read: FLOOR, write: CRAWL }),
    reservation('writer', { read: CRAWL, write: FLOOR }),
    reservation('trimmer', { read: FLOOR }),
  ]),
);
after(() => box.remove());

const device = (name: string) => box.volume(name, 'device');

/** The kernel's counts for a volume's device; see Documentation/block/stat.rst. */
function countsOf(name: string) {
  const { rdev } = statSync(device(name), { bigint: true });
  const folder = `/sys/dev/block/${(rdev >> 8n) & 0xfffn}:${(rdev & 0xffn) | ((rdev >> 12n) & 0xfff00n)}`;
  const counts = readFileSync(`${folder}/stat`, 'utf8').trim().split(/\s+/).map(Number);
  const [reads, writtenSectors, inFlight, discardedSectors, flushes] = [0, 6, 8, 13, 15].map((at) => counts[at]!);
  return { reads, writtenSectors, inFlight, discardedSectors, flushes };
}

async function startFlood(name: string, way: 'read' | 'write', depth: number): Promise<void> {
  const job = `--name=flood --thread --ioengine=libaio --direct=1 --rw=${way} --bs=1m --iodepth=${depth}`;
  box.launch('fio', [...job.split(' '), `--filename=${device(name)}`]);
  await eventually(() => within(countsOf(name).inFlight, Math.min(depth, 64), Infinity));
}

const oneByOne = (name: string, way: 'read' | 'write') =>
  fio(box, device(name), `--direct=1 --rw=rand${way} --bs=16k --number_ios=${REQUESTS}`);

// Behind the flood, each request would wait for at least one of the flood's to end.
const FEW = REQUESTS / 2;
const FEW_BYTES = (FEW * MiB) / 2;

test('reads pass a flood of writes that is deeper than the device', async () => {
  await startFlood('reader', 'write', 200);
  await oneByOne('reader', 'read');
  within(countsOf('reader').writtenSectors * 512, 0, FEW_BYTES);
});

test('writes pass a flood of reads', async () => {
  await startFlood('writer', 'read', 56);
  await oneByOne('writer', 'write');
  within(countsOf('writer').reads, 0, FEW);
});

test('reads pass flushes beside a flood of writes', async () => {
  await startFlood('syncer', 'write', 24);
  box.launch('sh', ['-c', 'while sync "$0"; do :; done', device('syncer')]);
  await eventually(() => within(countsOf('syncer').flushes, 2, Infinity));
  await oneByOne('syncer', 'read');
  within(countsOf('syncer').writtenSectors * 512, 0, FEW_BYTES);
});

test('reads get their turns in the midst of one large discard', async () => {
  const job = '--name=job --thread --direct=1 --rw=randread --bs=4k --time_based --runtime=600';
  box.launch('fio', [...job.split(' '), `--filename=${device('trimmer')}`]);
  box.launch('sh', ['-c', 'while blkdiscard --force "$0"; do :; done', device('trimmer')]);
  await eventually(async () => {
    const first = countsOf('trimmer');
    await delay(20);
    const second = countsOf('trimmer');
    const [from, to] = [first, second].map(({ discardedSectors }) => (discardedSectors * 512) / TRIMMED_BYTES);
    ok(!Number.isInteger(from) && Math.floor(from!) === Math.floor(to!) && second.reads > first.reads);
  });
});
