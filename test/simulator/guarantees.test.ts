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

test('nor is one late in the rare sets where seeks back, or a stream that is behind, press hardest', async () => {
  for (const seed of [2663, 2751, 3310, 3334, 3359, 4683]) {
    const { late, onTime, description } = await runRandomSet(seed);
    assert.match(description, /at its worst/);
    assert.equal(late, 0, description);
    ok(onTime > 0);
  }
});

for (const kind of ['batched', 'traced'] as const) {
  test(`nor in random ${kind} sets`, async () => {
    let telling = 0;
    for (let seed = 0; seed < SETS / 2; seed++) {
      const { late, isSwept, traces, description } = await runRandomSet(seed, kind);
      assert.equal(late, 0, description);
      if (isSwept || traces > 1) telling++;
    }
    ok(telling > SETS / 20);
  });
}
