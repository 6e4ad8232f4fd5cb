import assert from 'node:assert/strict';
import { test } from 'node:test';
import { Silences } from '../../operator/agents/silences.ts';

/** A look at that second, the version that it finds (null: it fails), and the seconds that it takes. */
type Look = [second: number, version: string | null, takes?: number];

const quiet = (from: number, to: number): Look[] =>
  Array.from({ length: (to - from) / 2 + 1 }, (_, index) => [from + 2 * index, 'a']);

const cases: [name: string, looks: Look[], overdueAt: number[]][] = [
  ['an agent that renews is never overdue', quiet(0, 30).map(([second]) => [second, `${second >> 3}`]), []],
  ['a silent one is, until it is heard again', [...quiet(0, 12), [14, 'b']], [10, 12]],
  ['a look that fails starts the count again', [...quiet(0, 8), [9, null], ...quiet(10, 20)], [20]],
  ['so does a pause of the operator', [...quiet(0, 8), ...quiet(60, 70)], [70]],
  ['so does an API server that hangs, and then answers', [...quiet(0, 8), [10, 'a', 5], ...quiet(16, 24)], [24]],
  ['the time that an answer is under way is no silence', [...quiet(0, 6), [8, 'a', 3], [11, 'a']], [11]],
];

for (const [name, looks, overdueAt] of cases) {
  test(name, () => {
    const silences = new Silences();
    const found = looks.filter(([second, version, takes = 0]) => {
      if (version === null) silences.interrupt();
      else silences.observe(new Map([['n', { version, toleranceMs: 9000 }]]), second * 1000, (second + takes) * 1000);
      return silences.overdue('n');
    });
    assert.deepEqual(
      found.map(([second]) => second),
      overdueAt,
    );
  });
}
