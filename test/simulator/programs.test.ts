import assert from 'node:assert/strict';
import { readFileSync } from 'node:fs';
import { describe, test } from 'node:test';
import { parse } from 'yaml';
import { KiB } from '../../crds/units.ts';
import { repository } from '../support/command.ts';
import { Lab, flood } from '../support/lab.ts';
import { within } from '../support/ranges.ts';

const SECONDS = 10;
const { qosClasses } = parse(readFileSync(`${repository}charts/steadio/values.yaml`, 'utf8'));
const floods = Array.from({ length: 6 }, (_, index) =>
  flood({ volume: `flood-${index}`, sequential: true, depth: 16 }),
);

/** Reserves all that is left, for a program with a deep queue. */
function fill(lab: Lab, way: string) {
  const { message } = lab.reserve('filler', qosClasses.video, { [way]: { iops: 1e6, concurrency: 32 } });
  const iops = Number(/iops: (\d+)/.exec(message)![1]);
  assert.equal(lab.reserve('filler', qosClasses.video, { [way]: { iops, concurrency: 32 } }).reason, 'Admitted');
  return iops;
}

const blocking = (volume: string, perSecond: number, more: object = {}) => ({
  volume,
  requestBytes: 16 * KiB,
  thinkMicroseconds: 100,
  intervalMicroseconds: 1e6 / perSecond,
  ...more,
});

for (const [model, commitsPerSecond] of [
  ['ssd', 200],
  ['cloud', 60],
  ['hdd-7200', 4],
] as const) {
  describe(model, () => {
    test('every default class takes a reservation for each direction, and keeps it beside floods', async () => {
      for (const [name, terms] of Object.entries<any>(qosClasses).filter(([, { type }]) => type !== 'BestEffort')) {
        for (const operation of ['Read', 'Write']) {
          const lab = await Lab.of(model, { deep: false });
          const { reason, message } = lab.reserve('own', terms, { [operation.toLowerCase()]: { iops: 4 } });
          assert.equal(reason, 'Admitted', `${name}: ${message}`);
          const syncEvery = Number(operation === 'Write' && (name === 'database' || name === 'interactive'));
          const { results } = await lab.run([blocking('own', 4, { operation, syncEvery }), flood()], {
            seconds: SECONDS,
          });
          assert.deepEqual([results[0]!.answered, results[0]!.counters.late], [4 * SECONDS, 0], `${name} ${operation}`);
        }
      }
    });

    test('a program that syncs each write gets its rate on a full disk, and so does the greedy neighbour', async () => {
      for (const operation of ['Read', 'Write'] as const) {
        const lab = await Lab.of(model, { deep: false });
        assert.equal(lab.reserve('own', qosClasses.database, { write: { iops: commitsPerSecond } }).reason, 'Admitted');
        const filled = fill(lab, operation.toLowerCase());
        const own = blocking('own', commitsPerSecond, { operation: 'Write', syncEvery: 1 });
        const greedy = { volume: 'filler', operation, requestBytes: 256 * KiB, depth: 32 };
        const { results } = await lab.run([own, greedy, ...floods], { seconds: SECONDS });
        within(results[0]!.answered / SECONDS / commitsPerSecond, 0.99, 1);
        within(results[1]!.answered / SECONDS / filled, 0.99, Infinity);
      }
    });

    test('a suspended grant gets its rate before best effort, and costs no other grant its own', async () => {
      for (const terms of [qosClasses.video, qosClasses.interactive]) {
        const lab = await Lab.of(model, { deep: false });
        const { message } = lab.reserve('own', terms, { read: { iops: 1e6, concurrency: 32 } });
        const iops = Math.floor(Number(/iops: (\d+)/.exec(message)![1]) / 2);
        lab.reserve('own', terms, { read: { iops, concurrency: 32 } });
        assert.equal(lab.reserve('other', qosClasses.guaranteed, { read: { iops: 2 } }).reason, 'Admitted');
        const jobs = [lab.atItsRate('own'), lab.atItsRate('other'), ...floods];
        const { results } = await lab.run(jobs, { seconds: SECONDS, suspended: 'own' });
        within(results[0]!.answered / SECONDS / iops, 0.95, 1.1);
        assert.equal(results[1]!.late, 0);
      }
    });
  });
}
