/** Windows that come again. */
import assert from 'node:assert/strict';
import { test } from 'node:test';
import { EMPTY_SCHEDULE, windowAt } from '../../crds/schedule.ts';
import { engineSchedule, requestsAt } from '../../node-agent/engine/schedule.ts';
import { admit, rebalance } from '../../operator/admission/admit.ts';
import { hasEnded } from '../../operator/admission/grants.ts';
import { checkRequest } from '../../operator/admission/request.ts';
import { admitAll, modelOf, want } from '../support/admission.ts';
import { reservation } from '../support/manifests.ts';
import { seededRandom } from '../support/random.ts';

const NOW = Date.parse('2030-01-01T00:00:00Z') / 1000;
const [HOUR, DAY] = [3600, 86_400];
const at = (seconds: number) => new Date((NOW + seconds) * 1000).toISOString();
const once = (name: string, iops: number, from: number, seconds: number, more: object = {}) =>
  want(name, { iops }, {}, { startTime: at(from), duration: `${seconds}s`, ...more });
const nightly = (name: string, from: number, more: object = {}) =>
  once(name, 89, from, HOUR, { repeatEvery: '24h', ...more });
const admitted = (...wanted: object[]) => admitAll(modelOf(), wanted, NOW).grants;
const names = (...wanted: object[]) => admitted(...wanted).map(({ name }) => name);
const startAfter = (grant: any, seconds: number) => windowAt(grant, (NOW + seconds) * 1e6).start / 1e6 - NOW;

test('nightly windows at different hours each get the whole disk, and keep it against a booking months ahead', () => {
  const later = [once('clash', 1, 200 * DAY + 3 * HOUR - 1, 1), once('between', 89, 200 * DAY + 4 * HOUR, 22 * HOUR)];
  assert.deepEqual(names(nightly('a', 2 * HOUR), nightly('b', 3 * HOUR), ...later), ['a', 'b', 'between']);
});

test('a repeating window is refused for a clash in any later round, and not for one before its first', () => {
  const weekly = once('weekly', 1, 6 * DAY + 2 * HOUR, 60, { repeatEvery: '168h' });
  assert.deepEqual(names(weekly, nightly('a', 2 * HOUR)), ['weekly']);
  assert.deepEqual(names(once('early', 89, 2 * HOUR, HOUR), nightly('a', DAY + 2 * HOUR)), ['early', 'a']);
});

test('windows whose cycle is too long to list count as always open', () => {
  const drifting = (iops: number) => once('drifting', iops, 12 * HOUR, 1, { repeatEvery: `${DAY - 1}s` });
  const usual = once('usual', 80, 0, 1, { repeatEvery: '24h' });
  assert.deepEqual([names(usual, drifting(10)).length, names(usual, drifting(9)).length], [1, 2]);
});

test('a start that has passed gives the hour, a delay finds room beside the others, and a change keeps it', () => {
  const flexible = (iops: number) =>
    once('b', iops, 2 * HOUR - 900 * DAY, HOUR, { repeatEvery: '24h', maxStartDelay: '3h' });
  const grants = admitted(nightly('a', 2 * HOUR), flexible(89));
  assert.equal(startAfter(grants[1], 0), 3 * HOUR);
  const changed: any = admit(modelOf(), grants.slice(1), flexible(10), NOW + 9 * DAY);
  assert.equal(startAfter(changed.grants[0], 9 * DAY), 9 * DAY + 3 * HOUR);
});

test('it never expires, and the agent finds its floor in each round', () => {
  const grants = admitted(nightly('a', 2 * HOUR));
  assert.equal(hasEnded(grants[0], (NOW + 999 * DAY) * 1000), false);
  const stream = engineSchedule(undefined, { ...EMPTY_SCHEDULE, grants }, 0).volumes[0]!.read!;
  const times = [2 * HOUR - DAY, 2 * HOUR, 50 * DAY + 2 * HOUR - 1, 50 * DAY + 3 * HOUR - 1, 50 * DAY + 3 * HOUR];
  assert.deepEqual(
    times.map((seconds) => requestsAt(stream, (NOW + seconds) * 1e6)),
    [0, 89, 0, 89, 0],
  );
});

test('a repeat needs a window that fits in it, and whole periods', () => {
  const refusal = (spec: object) =>
    checkRequest(reservation('r', { read: { iops: 1 }, ...spec }) as any, { type: 'Guaranteed' })?.message;
  assert.match(refusal({ repeatEvery: '24h' })!, /needs a duration/);
  assert.match(refusal({ repeatEvery: '1h', duration: '2h' })!, /no longer than it/);
  const { refusals } = admitAll(modelOf(), [once('a', 1, 10, 1, { repeatEvery: '2500ms' })], NOW);
  assert.match(refusals[0].message, /multiple of its period, 1s/);
});

test('random windows, single and repeating, are admitted exactly if no second would be overloaded', () => {
  for (let seed = 0; seed < 30; seed++) {
    const random = seededRandom(seed);
    const below = (bound: number) => Math.floor(random() * bound);
    const model = modelOf();
    let load = new Array<number>(1000).fill(0);
    let grants: any[] = [];
    for (let index = 0; index < 20; index++) {
      const repeat = [Infinity, 12, 20, 30][below(4)]!;
      const [iops, from, seconds] = [20 + below(50), 10 + below(500), 1 + below(5)];
      const next = load.map((each, time) => each + (time >= from && (time - from) % repeat < seconds ? iops : 0));
      const more = repeat < Infinity ? { repeatEvery: `${repeat}s` } : {};
      const verdict = admit(model, grants, once(`s${index}`, iops, from, seconds, more), NOW);
      assert.equal(verdict.admitted, Math.max(...next) <= 89, `seed ${seed}, stream ${index}`);
      if (verdict.admitted) [grants, load] = [verdict.grants, next];
    }
    assert.deepEqual(rebalance(model, grants), grants);
  }
});
