import assert from 'node:assert/strict';
import { test } from 'node:test';
import { isDeepStrictEqual } from 'node:util';
import { setConditions } from '../../lib/kube/conditions.ts';
import { mergePatchBetween, sameJson } from '../../lib/kube/merge-patch.ts';
import { WorkQueue } from '../../lib/kube/work-queue.ts';
import { createLogger } from '../../lib/log.ts';
import { RecentMap } from '../../lib/recent-map.ts';
import { ok } from '../support/ok.ts';
import { seededRandom } from '../support/random.ts';
import { eventually } from '../support/wait.ts';

const log = createLogger('test', 'silent');

test('a merge patch holds only what changed, removes with null and replaces lists whole', () => {
  const before = { same: 1, gone: 2, nested: { same: 1, gone: true }, list: [1, 2] };
  const after = { same: 1, gone: undefined, nested: { same: 1, added: 0 }, list: [1] };
  assert.deepEqual(mergePatchBetween(before, after), { gone: null, nested: { gone: null, added: 0 }, list: [1] });
});

test('two values are the same JSON exactly when they are equal after being stored', () => {
  const random = seededRandom(7);
  const oneOf = <T>(choices: T[]) => choices[Math.floor(random() * choices.length)]!;
  const leaves = [undefined, null, NaN, 0, -0, '0', false, new Date(0), new Date(0).toISOString()];
  const value = (depth: number): unknown => {
    const some = () => Array.from({ length: oneOf([0, 1, 2]) }, () => value(depth - 1));
    const record = () => Object.fromEntries(some().map((each) => [oneOf(['a', 'b', 'constructor']), each]));
    return depth === 0 ? oneOf(leaves) : oneOf<() => unknown>([some, record, () => oneOf(leaves)])();
  };
  const stored = (each: unknown) => JSON.parse(JSON.stringify({ each }));
  let alike = 0;
  for (let round = 0; round < 20_000; round++) {
    const [a, b] = [value(2), value(2)];
    const expected = isDeepStrictEqual(stored(a), stored(b));
    assert.equal(sameJson(a, b), expected, JSON.stringify([a, b]));
    ok(sameJson(a, stored(a).each));
    if (expected) alike++;
  }
  ok(alike > 500);
});

test("a condition's time moves only with its status", () => {
  const ready = { type: 'Ready', status: 'False', reason: 'First', message: '' } as const;
  const first = setConditions(undefined, [ready], new Date(1500));
  const second = setConditions(first, [{ ...ready, reason: 'Second' }], new Date(2000));
  assert.deepEqual(second, [{ ...ready, reason: 'Second', lastTransitionTime: '1970-01-01T00:00:01Z' }]);
  const third = setConditions(second, [{ ...ready, status: 'True' }], new Date(3000));
  assert.deepEqual(third, [{ ...ready, status: 'True', lastTransitionTime: '1970-01-01T00:00:03Z' }]);
});

test('a full RecentMap forgets the entry that was used longest ago', () => {
  const map = new RecentMap<number>(2);
  map.set('a', 1);
  map.set('b', 2);
  map.get('a');
  map.set('c', 3);
  assert.deepEqual([map.get('a'), map.get('b'), map.get('c')], [1, undefined, 3]);
});

test('a key added during its work runs once more afterwards, while other keys go on', async () => {
  const started: string[] = [];
  let finish!: () => void;
  const blocked = new Promise<void>((resolve) => (finish = resolve));
  const queue = new WorkQueue(async (key) => void (started.push(key) && (await blocked)), { log });
  queue.add('a');
  await eventually(() => assert.deepEqual(started, ['a']));
  for (const key of ['a', 'a', 'b']) queue.add(key);
  await eventually(() => assert.deepEqual(started, ['a', 'b']));
  finish();
  await eventually(() => assert.deepEqual(started, ['a', 'b', 'a']));
  await queue.stop();
});

test('failed work is retried until it succeeds', async () => {
  let attempts = 0;
  const queue = new WorkQueue(async () => ok(++attempts === 3), { log, longestBackoffMs: 1 });
  queue.add('a');
  await eventually(() => assert.equal(attempts, 3));
  await queue.stop();
});
