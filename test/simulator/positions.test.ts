import assert from 'node:assert/strict';
import { test } from 'node:test';
import { KiB, MiB } from '../../crds/units.ts';
import { Lab, flood } from '../support/lab.ts';
import { near, within } from '../support/ranges.ts';

const lookups = { type: 'Interactive', latencyTarget: '400ms', burst: 3, requestSize: '4Ki' };

async function urgentBesideLarge(model: 'st318437lw' | 'hdd-7200', largeBytes: number, mechanics: object) {
  const lab = await Lab.of(model);
  lab.reserve('urgent', lookups, { read: { iops: 3 } });
  const spanBytes = lab.drive.capacityBytes;
  const jobs = [
    { volume: 'urgent', requestBytes: 4 * KiB, depth: 8, intervalMicroseconds: 1e6, poisson: true, spanBytes },
    { volume: 'large', requestBytes: largeBytes, spanBytes },
  ];
  const { results, ...whole } = await lab.run(jobs, { seconds: 300, mechanics });
  return { ...whole, urgent: results[0]!, large: results[1]! };
}

test('each ordering beats the order of arrival, and SATF beats the others', async () => {
  const lab = await Lab.of('hdd-7200');
  const jobs = ['a', 'b'].map((volume) => ({
    volume,
    requestBytes: 4 * KiB,
    depth: 32,
    spanBytes: lab.drive.capacityBytes,
  }));
  const rateOf = async (options: object) =>
    (await lab.run(jobs, options)).results.reduce((sum, { rate }) => sum + rate, 0);
  const fifo = await rateOf({ scheduler: 'fifo' });
  const [scan, sstf, satf] = await Promise.all(
    ['CScan', 'SSTF', 'SATF'].map((ordering) => rateOf({ mechanics: { ordering } })),
  );
  for (const rate of [scan!, sstf!]) within(rate, 1.4 * fifo, satf! / 1.2);
});

test('a request far from a busy spot is not left there', async () => {
  const lab = await Lab.of('hdd-7200');
  for (const ordering of ['CScan', 'SSTF', 'SATF'] as const) {
    const spot = { volume: 'a', requestBytes: 4 * KiB, depth: 64, spanBytes: 1024 * MiB };
    const stray = { volume: 'a', requestBytes: 4 * KiB, spanBytes: lab.drive.capacityBytes };
    const { results } = await lab.run([spot, stray], { mechanics: { ordering } });
    within(results[1]!.longestLatencyMicroseconds, 0, 2e6);
  }
});

test('two sequential volumes get most of what one gets alone', async () => {
  const lab = await Lab.of('hdd-7200');
  for (const operation of ['Read', 'Write'] as const) {
    const job = { operation, requestBytes: 256 * KiB, sequential: true, thinkMicroseconds: 100 };
    const alone = (await lab.run([{ ...job, volume: 'a' }])).results[0]!.rate;
    const { results } = await lab.run(['a', 'b'].map((volume) => ({ ...job, volume })));
    for (const { rate } of results) within(rate / alone, 0.33, 0.55);
  }
});

test('aggressive preemption takes more chunk boundaries than conservative, which takes those that pay', async () => {
  const [never, conservative, aggressive] = await Promise.all(
    ['Never', 'Conservative', 'Aggressive'].map((preemption) => urgentBesideLarge('st318437lw', MiB, { preemption })),
  );
  assert.equal(never!.preemptions, 0);
  within(conservative!.preemptions, 50, aggressive!.preemptions - 10);
  within(conservative!.urgent.meanLatency, aggressive!.urgent.meanLatency, never!.urgent.meanLatency * 0.7);
  within(conservative!.large.rate, aggressive!.large.rate, never!.large.rate);
});

test('the seek back is charged to the stream that caused it', async () => {
  const [never, preempting] = await Promise.all(
    ['Never', 'Aggressive'].map((preemption) => urgentBesideLarge('st318437lw', 4 * MiB, { preemption })),
  );
  const timeEach = ({ counters, answered }: any) => counters.diskMicroseconds / answered;
  near(timeEach(preempting!.large), timeEach(never!.large), 0.005);
  within(timeEach(preempting!.urgent) / timeEach(never!.urgent), 1.6, 2.4);
});

test('timing a seek shortens the wait behind it, and splitting it shortens it more', async () => {
  const waitWith = async (seeksJustInTime: boolean, splitsSeeks: boolean) =>
    (await urgentBesideLarge('st318437lw', 64 * KiB, { seeksJustInTime, splitsSeeks })).expectedWaitMicroseconds;
  const [plain, timed, split] = [await waitWith(false, false), await waitWith(true, false), await waitWith(true, true)];
  within(timed, split * 1.02, plain * 0.75);
});

test('a blocking reader catches up in one visit, which leaves a sequential flood more', async () => {
  const lab = await Lab.of('hdd-7200', { deep: false });
  lab.reserve(
    'reader',
    { type: 'Statistical', quality: '99%', period: '1s', requestSize: '64Ki' },
    { read: { iops: 24 } },
  );
  const reader = { volume: 'reader', intervalMicroseconds: 1e6 / 24, thinkMicroseconds: 200, spanBytes: 1024 * MiB };
  const { results } = await lab.run([reader, flood({ sequential: true })]);
  near(results[0]!.rate, 24 * 64 * KiB, 0.01);
  // With a turn away after every read, it gets 103.
  within(results[1]!.rate / MiB, 114, 200);
});

test('a write and its flush do not wait long behind a sequential flood', async () => {
  const lab = await Lab.of('hdd-7200', { deep: false });
  lab.reserve('log', { type: 'Statistical', quality: '99%', period: '2s', requestSize: '1Mi' }, { write: { iops: 1 } });
  const log = {
    volume: 'log',
    operation: 'Write',
    requestBytes: MiB,
    syncEvery: 1,
    intervalMicroseconds: 2.3e6,
  } as const;
  const { results } = await lab.run([log, flood({ operation: 'Read', sequential: true })]);
  within(results[0]!.longestLatencyMicroseconds, 0, 250_000);
  within(results[1]!.rate / MiB, 165, 200);
});
