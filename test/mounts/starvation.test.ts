/** Real volumes that are starved on purpose, each in one way, and what `steadio run` then says about them. */
import assert from 'node:assert/strict';
import { readFileSync, readdirSync, writeFileSync } from 'node:fs';
import { after, before, test } from 'node:test';
import { setTimeout as delay } from 'node:timers/promises';
import type { Cause } from '../../node-agent/floors/causes.ts';
import { run } from '../cluster/commands.ts';
import { claim, disk, plainClass, qosClass, reservation } from '../support/manifests.ts';
import { ok } from '../support/ok.ts';
import { within } from '../support/ranges.ts';
import { eventually } from '../support/wait.ts';
import { mountFaultyDisk } from './support/faulty-disk.ts';
import { Sandbox } from './support/sandbox.ts';

const PERIOD_MS = 500;
const ABSENCE_MS = 2500;
/** Ten times as slow as the disk, so that a busy machine does not make that look slow. */
const profile = {
  queueDepth: 1,
  chunkSize: '64Ki',
  serviceTimes: ['Read', 'Write'].map((direction) => ({
    direction,
    requestSize: '64Ki',
    worstCase: '12ms',
    binWidth: '4ms',
    counts: [0, 0, 1],
  })),
};
const RAW = ['small', 'modest', 'idle', 'processor', 'stalled', 'slow', 'away'];

const box = new Sandbox();
let faulty: Awaited<ReturnType<typeof mountFaultyDisk>>;

before(async () => {
  faulty = await mountFaultyDisk(box);
  await box.start([
    disk(faulty.directory, { profile }),
    qosClass('steady', { weight: 1 }),
    plainClass('greedy', { type: 'BestEffort', weight: 10000 }),
    claim('syncs', '32Mi'),
    ...[...RAW, 'flood'].map((name) => claim(name, '16Mi', { volumeMode: 'Block' })),
    reservation('flood', { className: 'greedy' }),
    reservation('syncs', { write: { iops: 16 } }),
    ...RAW.map((name) => reservation(name, { write: { bandwidth: '384Ki' } })),
  ]);
  assert.doesNotMatch(box.server.output.stderr, /refused/);
  await faulty.tell('delay 1000');
});
after(() => box.remove());

/** Keeps a program writing to a volume while `work` runs. */
async function whileWriting(name: string, options: string, work: () => Promise<unknown>): Promise<void> {
  const job = '--name=job --thread --direct=1 --rw=write --bs=64k --size=8m --time_based --runtime=120';
  const file = box.volume(name, name === 'syncs' ? 'file' : 'device');
  const requests = () => box.metric('steadio_volume_transfers_total', { claim: name });
  const earlier = await requests();
  const { child, ended } = box.launch('fio', [...`${job} ${options}`.trim().split(' '), `--filename=${file}`]);
  try {
    await eventually(async () => ok((await requests()) > earlier));
    await work();
  } finally {
    child.kill('SIGTERM');
  }
  await ended;
}

const periods = (name: string, outcome: string) => box.metric('steadio_volume_periods_total', { claim: name, outcome });

async function expectUnmet(name: string, cause: Cause): Promise<void> {
  await eventually(async () => {
    const said = box.server.output.stderr;
    assert.match(said, new RegExp(`^default/${name}: not met \\(${cause}\\): .* got less than their floor`, 'm'));
    assert.equal(await box.metric('steadio_volume_floor_unmet', { claim: name, direction: 'write', cause }), 1);
  }, 20_000);
  ok((await periods(name, 'missed')) > 0);
}

async function expectMet(name: string): Promise<void> {
  assert.equal(await periods(name, 'missed'), 0);
  await assert.rejects(box.metric('steadio_volume_floor_unmet', { claim: name }), /no series/);
}

test('beside a flood, unreserved syncs and small requests miss their floors, and a modest program does not', () =>
  whileWriting('flood', '--ioengine=libaio --iodepth=8', () =>
    Promise.all([
      whileWriting('syncs', '--fsync=1 --fallocate=none', () => expectUnmet('syncs', 'TooManySyncs')),
      whileWriting('small', '--bs=4k', () => expectUnmet('small', 'SmallRequests')),
      whileWriting('modest', '--rate_iops=3', async () => {
        await eventually(async () => ok((await periods('modest', 'met')) >= 8));
        await expectMet('modest');
      }),
    ]),
  ));

/** The kernel would go on counting the share of a thread that left SCHED_DEADLINE in its sleep, so that is cut first. */
async function makeIdle(thread: string): Promise<void> {
  // Or the agent might raise it again in between.
  box.server.child.kill('SIGSTOP');
  try {
    if (/SCHED_DEADLINE/.test(await run(['chrt', '--pid', thread])))
      await run(['chrt', '--deadline', '--sched-runtime=1024', '--sched-period=2000000000', '--pid', '0', thread]);
    await run(['chrt', '--idle', '--pid', '0', thread]);
  } finally {
    box.server.child.kill('SIGCONT');
  }
}

test('an engine that gets no processor', async () => {
  const tasks = `/proc/${box.server.child.pid}/task`;
  const engine = readdirSync(tasks).find((id) => readFileSync(`${tasks}/${id}/comm`, 'utf8') === 'steadio-engine\n')!;
  const processors = /^Cpus_allowed_list:\s*(\S+)/m.exec(readFileSync('/proc/self/status', 'utf8'))![1]!;
  const first = String(parseInt(processors));
  await whileWriting('processor', '', async () => {
    const burner = box.launch('taskset', ['-c', first, 'nice', '-n', '-10', 'sh', '-c', 'while :; do :; done']);
    try {
      await makeIdle(engine);
      await run(['taskset', '-pc', first, engine]);
      await expectUnmet('processor', 'ProcessorShortage');
    } finally {
      burner.child.kill('SIGKILL');
      await run(['chrt', '--other', '--pid', '0', engine]);
      await run(['taskset', '-pc', processors, engine]);
    }
  });
});

test('a disk that stalls', () =>
  whileWriting('stalled', '', async () => {
    await faulty.tell('stall');
    await expectUnmet('stalled', 'DiskStalled').finally(() => faulty.tell('resume'));
  }));

/** Its program has had far more than its floor until then, which must not hide the absence. */
async function expectAbsenceCounted(beAway: () => Promise<void>): Promise<void> {
  await whileWriting('away', '', async () => {
    await eventually(async () => ok((await periods('away', 'met')) > 0));
    const startMs = performance.now();
    await beAway();
    await expectUnmet('away', 'AgentAway');
    within(await periods('away', 'missed'), ABSENCE_MS / PERIOD_MS - 1, (performance.now() - startMs) / PERIOD_MS + 2);
  });
  await expectMet('idle');
  ok((await periods('idle', 'idle')) >= ABSENCE_MS / PERIOD_MS - 1);
}

test('an agent that is stopped', () =>
  expectAbsenceCounted(async () => {
    box.server.child.kill('SIGSTOP');
    await delay(ABSENCE_MS);
    box.server.child.kill('SIGCONT');
  }));

test('a disk that turns slow', () =>
  whileWriting('slow', '', async () => {
    await faulty.tell('delay 350000');
    await expectUnmet('slow', 'DiskSlow').finally(() => faulty.tell('delay 1000'));
  }));

test('an agent that is killed', () =>
  expectAbsenceCounted(async () => {
    await box.kill();
    await delay(ABSENCE_MS);
    await box.start();
  }));

test('agent and keeper that are both killed', async () => {
  box.server.child.kill('SIGSTOP');
  await box.killKeeper();
  await box.kill();
  await box.start();
  await expectUnmet('syncs', 'KeeperAway');
});

for (const way of ['psync', 'mmap'])
  test(`a writer by ${way} that the kernel holds at a bound on dirty pages, on a volume that is nearly idle`, async (t) => {
    const quick = new Sandbox(t);
    const manifests = [
      disk(quick.diskDirectory),
      qosClass(),
      claim('a'),
      reservation('a', { write: { bandwidth: '30Mi' } }),
    ];
    await quick.start(manifests);
    const bound = `/sys/block/loop${quick.records()[0].loopDevice}/bdi/max_ratio`;
    // Whole percents are all that every kernel has.
    for (const file of [bound.replace('max_ratio', 'min_ratio'), bound]) writeFileSync(file, '0');
    const job = '--name=job --thread --rw=write --bs=64k --size=64m --rate=30m --time_based --runtime=120';
    quick.launch('fio', [...job.split(' '), `--ioengine=${way}`, `--filename=${quick.volume('a', 'file')}`]);
    await eventually(() => assert.match(quick.server.output.stderr, /default\/a: not met \(DirtyPageBound\)/));
    ok((await quick.metric('steadio_volume_periods_total', { outcome: 'missed' })) > 0);
  });
