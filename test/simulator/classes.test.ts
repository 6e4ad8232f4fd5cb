import assert from 'node:assert/strict';
import { describe, test } from 'node:test';
import { KiB, MiB, bytes } from '../../crds/units.ts';
import { Lab, flood } from '../support/lab.ts';
import { near, within } from '../support/ranges.ts';

const SECONDS = 30;
const video = { type: 'Statistical', quality: '99%', period: '1s', requestSize: '256Ki' };
const shareOf = ({ counters }: any) => counters.diskMicroseconds / (SECONDS * 1e6);

/** The most that admission allows, times `part`. */
function reserveMost(lab: Lab, volume: string, terms: object, way: string, part = 1) {
  const { message } = lab.reserve(volume, terms, { [way]: { bandwidth: '1Ti' } });
  const bandwidth = Math.floor(bytes(/At most \w+ (\S+)\/s/.exec(message)![1]!) * part);
  assert.equal(lab.reserve(volume, terms, { [way]: { bandwidth } }).reason, 'Admitted');
  return bandwidth;
}

for (const [model, latencyTarget] of [
  ['hdd-7200', '400ms'],
  ['ssd', '10ms'],
  ['cloud', '100ms'],
] as const) {
  describe(model, () => {
    test('best effort shares disk time by weight, whatever its requests cost', async () => {
      const lab = await Lab.of(model);
      lab.reserve('heavy', { type: 'BestEffort', weight: 300 }, { read: { limit: '1Ti' } });
      const { results } = await lab.run([{ volume: 'heavy', depth: 32 }, flood({ sequential: true })]);
      near(shareOf(results[0]) / shareOf(results[1]), 3, 0.1);
    });

    test('no volume starves, however small its weight or far its blocks', async () => {
      const lab = await Lab.of(model);
      lab.reserve('light', { type: 'BestEffort', weight: 1 }, { read: { limit: '1Ti' } });
      const { results } = await lab.run([{ volume: 'light', requestBytes: 4 * KiB }, flood({ sequential: true })]);
      within(results[0]!.longestLatencyMicroseconds, 0, 3e6);
    });

    test('best effort keeps its floor beside a reservation that takes all it can', async () => {
      const lab = await Lab.of(model, { bestEffortShare: '30%' });
      reserveMost(lab, 'greedy', video, 'read');
      const { results } = await lab.run([flood(), { volume: 'greedy', requestBytes: 256 * KiB, depth: 64 }]);
      within(shareOf(results[0]), 0.29, 1);
    });

    test('a limit holds to within 2%, for every class and direction', async () => {
      for (const [terms, floor] of [
        [{ type: 'BestEffort' }, {}],
        [video, { iops: 4 }],
        [{ ...video, type: 'Guaranteed', quality: undefined }, { iops: 4 }],
        [{ type: 'Interactive', latencyTarget, requestSize: '4Ki' }, { iops: 1 }],
      ]) {
        for (const operation of ['Read', 'Write'] as const) {
          const lab = await Lab.of(model);
          const { reason } = lab.reserve('capped', terms!, { [operation.toLowerCase()]: { ...floor, limit: '10Mi' } });
          assert.equal(reason, 'Admitted');
          const { results } = await lab.run([flood({ volume: 'capped', operation, sequential: true })]);
          near(results[0]!.rate, 10 * MiB, 0.02);
        }
      }
    });

    test('an idle reservation costs the others at most 5%', async () => {
      const others = [flood({ sequential: true }), { volume: 'reads', depth: 16 }];
      const unreserved = await Lab.of(model);
      // So that the others lie on the same tracks in both runs.
      unreserved.reserve('idle', { type: 'BestEffort' }, { read: { limit: '1Ti' } });
      const alone = await unreserved.run(others);
      for (const terms of [video, { type: 'Guaranteed', period: '1s' }, { type: 'Interactive', latencyTarget }]) {
        const lab = await Lab.of(model);
        reserveMost(lab, 'idle', terms, 'read');
        const { results } = await lab.run(others);
        // It can make the queue shallower. Behind a throttle, that shifts what a read and a write cost, but not their sum.
        const figures = ([writes, reads]: typeof results) =>
          model === 'cloud'
            ? [writes!.rate + reads!.rate, shareOf(writes), shareOf(reads)]
            : [writes!.rate, reads!.rate];
        const before = figures(alone.results);
        for (const [index, figure] of figures(results).entries()) within(figure / before[index]!, 0.95, Infinity);
      }
    });

    for (const operation of ['Read', 'Write'] as const) {
      test(`a program that sends one ${operation.toLowerCase()} at a time gets its reserved rate`, async () => {
        const lab = await Lab.of(model);
        const job = { volume: 'own', operation, requestBytes: 256 * KiB, thinkMicroseconds: 100 };
        const rate = reserveMost(lab, 'own', video, operation.toLowerCase(), model === 'hdd-7200' ? 0.9 : 0.5);
        const paced = { ...job, intervalMicroseconds: (256 * KiB * 1e6) / rate };
        const floods = [
          flood({ sequential: true }),
          flood({ volume: 'other', operation: 'Read' }),
          flood({ volume: 'third' }),
        ];
        within((await lab.run([paced, ...floods])).results[0]!.rate / rate, 0.99, 1.01);
        within((await lab.run([paced, ...floods], { scheduler: 'fifo' })).results[0]!.rate / rate, 0, 0.5);
      });
    }

    test('an Interactive write and its fdatasync meet the target beside streams and a flood', async () => {
      const lab = await Lab.of(model);
      assert.equal(
        lab.reserve('etcd', { type: 'Interactive', latencyTarget, requestSize: '4Ki' }, { write: { iops: 2 } }).reason,
        'Admitted',
      );
      reserveMost(lab, 'stream', video, 'read');
      const commits = lab.atItsRate('etcd', {
        burst: 1,
        depth: 1,
        intervalMicroseconds: 5e5,
        syncEvery: 1,
        thinkMicroseconds: 100,
      });
      const jobs = [commits, lab.atItsRate('stream'), flood({ sequential: true })];
      const [etcd, stream] = (await lab.run(jobs)).results;
      assert.deepEqual([etcd!.onTime, etcd!.late], [2 * SECONDS, 0]);
      within(stream!.quality, 0.985, 1);
      within((await lab.run(jobs, { scheduler: 'fifo' })).results[0]!.quality, 0, 0.5);
    });

    test("what exceeds an Interactive stream's bucket is best effort, and costs the streams nothing", async () => {
      const lab = await Lab.of(model);
      lab.reserve('eager', { type: 'Interactive', latencyTarget, requestSize: '4Ki' }, { read: { iops: 2 } });
      reserveMost(lab, 'stream', video, 'read');
      const [eager, stream] = (
        await lab.run([{ volume: 'eager', requestBytes: 4 * KiB, depth: 64 }, lab.atItsRate('stream')])
      ).results;
      within(eager!.counters.onTime, 1, 2 * SECONDS + 1);
      within(eager!.counters.bestEffort, 2 * SECONDS, Infinity);
      assert.equal(eager!.counters.late, 0);
      within(stream!.quality, 0.985, 1);
    });
  });
}
