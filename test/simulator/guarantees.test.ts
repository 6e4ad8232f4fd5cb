import assert from 'node:assert/strict';
import { test } from 'node:test';
import type { ModelName } from '../../cli/simulator/drive-models.ts';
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

/** Rare sets, on a drive that is always at its worst, in which a flaw of the scheduler shows. */
const HARD_SETS: [what: string, sets: [number, ModelName][]][] = [
  [
    'seeks back, or a stream that is behind, press hardest',
    [
      [2663, 'st318437lw'],
      [2751, 'hdd-7200'],
      [3310, 'cloud'],
      [3334, 'cheetah-36es'],
      [3359, 'cloud'],
      [4683, 'hdd-7200'],
    ],
  ],
  [
    'a request that straddles two periods could be blocked in each',
    [
      [846, 'cloud'],
      [3127, 'ssd'],
      [3611, 'cloud'],
    ],
  ],
  ["best effort's floor falls due just before such a request's deadline", [[5707, 'cheetah-36es']]],
  ['a Statistical stream could block it the second time', [[3918, 'cloud']]],
  ["the disk could be kept idle for a shorter period's next request", [[5353, 'ssd']]],
];

for (const [what, sets] of HARD_SETS) {
  test(`nor is one late where ${what}`, async () => {
    for (const [seed, model] of sets) {
      const { late, onTime, description } = await runRandomSet(seed, 'plain', model);
      assert.match(description, /at its worst/);
      assert.equal(late, 0, description);
      ok(onTime > 0);
    }
  });
}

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
