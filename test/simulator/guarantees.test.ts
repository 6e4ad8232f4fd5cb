import assert from 'node:assert/strict';
import { test } from 'node:test';
import { ok } from '../support/ok.ts';
import { runRandomSet } from './random-sets.ts';

const SETS = Number(process.env.STEADIO_TEST_SETS ?? 1000);

test(`no Guaranteed or Interactive request of ${SETS} random admitted sets is late beside hostile best effort`, async () => {
  let onTime = 0;
  for (let seed = 0; seed < SETS; seed++) {
    const result = await runRandomSet(seed);
    assert.equal(result.late, 0, result.description);
    onTime += result.onTime;
  }
  ok(onTime > 100 * SETS);
});

for (const [seed, fault] of [
  [1199, 'the seeks back that Interactive reads cause do not pile up'],
  [1709, 'a long period pays for no second seek because of a short one'],
  [2821, 'a stream that is ahead of its clock does not pass one that is due'],
  [3310, 'a long period does not make up for lost time at the expense of a short one'],
  [4683, 'a Statistical stream that is behind for good takes nothing from a Guaranteed one'],
] as const) {
  test(`on a drive at its worst, ${fault}`, async () => {
    const { late, onTime, description } = await runRandomSet(seed);
    assert.match(description, /at its worst/);
    assert.equal(late, 0, description);
    ok(onTime > 0);
  });
}
