/** Traces, windows and the choice of a start. */
import assert from 'node:assert/strict';
import { test } from 'node:test';
import { spanOf, stepsOf } from '../../crds/schedule.ts';
import { KiB } from '../../crds/units.ts';
import { admit, rebalance } from '../../operator/admission/admit.ts';
import { admitAll, modelOf, want } from '../support/admission.ts';
import { ok } from '../support/ok.ts';
import { seededRandom } from '../support/random.ts';

const NOW = Date.parse('2030-01-01T00:00:00Z') / 1000;
const at = (seconds: number) => new Date((NOW + seconds) * 1000).toISOString();
const trace = (requests: number[], interval = '1s') => ({
  trace: { interval, bytes: requests.map((each) => each * 64 * KiB) },
});
const startOf = (grant: any) => spanOf(grant).start / 1e6 - NOW;
const booked = (name: string, iops: number, from: number, seconds: number, more: object = {}) =>
  want(name, { iops }, {}, { startTime: at(from), duration: `${seconds}s`, ...more });
const admitNow = (...wanted: object[]) => admitAll(modelOf(), wanted, NOW);

test('windows that touch each get the whole disk, and one that overlaps them by a second does not', () => {
  const { grants, refusals } = admitNow(booked('a', 89, 100, 50), booked('b', 89, 150, 50), booked('c', 1, 199, 50));
  assert.deepEqual(grants.map(startOf), [100, 150]);
  assert.match(refusals[0].message, /overloaded during its window/);
});

test('a stream without an end must leave room for a window that is booked', () => {
  const { refusals } = admitNow(booked('nightly', 60, 86_400, 3600), want('steady', { iops: 30 }));
  assert.match(refusals[0].message, /At most read 1.81Mi\/s would fit/);
});

test('traces whose peaks miss each other fit together', () => {
  const from = { startTime: at(10) };
  const withSecond = (requests: number[]) =>
    admitNow(want('a', trace([80, 9, 80]), {}, from), want('b', trace(requests), {}, from)).grants.length;
  assert.deepEqual([withSecond([9, 80, 9]), withSecond([9, 80, 10])], [2, 1]);
});

test('the start is the earliest that fits, or that with the least peak, within the delay', () => {
  const others = [booked('a', 80, 100, 10), booked('b', 40, 110, 10), booked('c', 5, 120, 100)];
  const start = (more: object) =>
    admitNow(...others, booked('new', 40, 100, 5, more))
      .grants.slice(3)
      .map(startOf);
  assert.deepEqual(start({ maxStartDelay: '9s' }), []);
  assert.deepEqual(start({ maxStartDelay: '60s' }), [110]);
  assert.deepEqual(start({ maxStartDelay: '60s', startPolicy: 'LeastPeak' }), [120]);
});

test('without a startTime, a trace starts once the agent can know of it, and ends with its last step', () => {
  const [grant] = admitNow(want('a', trace([1, 2, 3]))).grants;
  assert.deepEqual([startOf(grant), spanOf(grant).end / 1e6 - NOW], [2, 5]);
});

test('a change keeps the start that was promised', () => {
  const { grants } = admitNow(want('a', { iops: 10 }, {}, { duration: '1h' }));
  const verdict: any = admit(modelOf(), grants, want('a', { iops: 20 }, {}, { duration: '1h' }), NOW + 600);
  assert.deepEqual(verdict.grants.map(startOf), grants.map(startOf));
});

test('load that has passed takes no room', () => {
  const { grants } = admitNow(want('a', trace([89, 1, 1, 1, 1, 1, 1, 1]), {}, { startTime: at(10) }));
  const fitsAt = (seconds: number) => admit(modelOf(), grants, want('b', { iops: 88 }), NOW + seconds).admitted;
  assert.deepEqual([fitsAt(10), fitsAt(11)], [false, true]);
});

test('a window that is over, or more than a year ahead, is refused', () => {
  const { refusals } = admitNow(booked('a', 1, -100, 100), booked('b', 1, 400 * 86_400, 1));
  assert.deepEqual(
    refusals.map(({ reason }) => reason),
    ['Expired', 'StartTooFarAhead'],
  );
});

test('a trace with another interval than the period is spread over the periods', () => {
  const steps = (requests: number[], interval: string) => {
    const [stream] = want('a', trace(requests, interval)).streams;
    return [stream!.stepPeriods, stepsOf(stream!)];
  };
  assert.deepEqual(steps([1, 2, 3, 4, 5], '500ms'), [1, [3, 7, 5]]);
  assert.deepEqual(steps([8, 40], '4s'), [4, [2, 10]]);
  assert.deepEqual(steps([3, 6], '1500ms'), [1, [2, 3, 4]]);
});

test('random traces and windows are admitted at the first start at which no second is overloaded', () => {
  for (let seed = 0; seed < 20; seed++) {
    const random = seededRandom(seed);
    const below = (bound: number) => Math.floor(random() * bound);
    const model = modelOf();
    const load = new Array(100).fill(0);
    let grants: any[] = [];
    let refused = 0;
    for (let index = 0; index < 30; index++) {
      const isFlat = index % 5 === 0;
      const level = 1 + below(30);
      const requests = Array.from({ length: 1 + below(20) }, () => (isFlat ? level : 1 + below(40)));
      const [from, delay] = [10 + below(30), below(10)];
      const first = Array.from({ length: delay + 1 }, (_, late) => from + late).find((start) =>
        requests.every((each, step) => load[start + step] + each <= 89),
      );
      const timing = { startTime: at(from), maxStartDelay: `${delay}s`, duration: `${requests.length}s` };
      const verdict = admit(
        model,
        grants,
        want(`s${index}`, isFlat ? { iops: level } : trace(requests), {}, timing),
        NOW,
      );
      assert.equal(
        verdict.admitted ? startOf(verdict.grants.at(-1)) : undefined,
        first,
        `seed ${seed}, stream ${index}`,
      );
      if (!verdict.admitted) refused++;
      else grants = verdict.grants;
      if (first) requests.forEach((each, step) => (load[first + step] += each));
    }
    ok(refused > 0);
    assert.deepEqual(rebalance(model, grants), grants);
  }
});
