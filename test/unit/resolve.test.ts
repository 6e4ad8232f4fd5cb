/** Periods, request sizes, buffers and ΔL. */
import assert from 'node:assert/strict';
import { test } from 'node:test';
import { periodMicroseconds, requestBytes } from '../../crds/schedule.ts';
import { KiB, MiB } from '../../crds/units.ts';
import { bufferBytes } from '../../operator/admission/admit.ts';
import { deltaL, describeDeltaL } from '../../operator/admission/delta-l.ts';
import { describeResolved } from '../../operator/admission/request.ts';
import { harmonicPeriod } from '../../operator/admission/resolve.ts';
import { admitAll, modelOf, reads, want } from '../support/admission.ts';
import { ok } from '../support/ok.ts';
import { seededRandom } from '../support/random.ts';

test('a period that is not harmonic is shortened, and its bandwidth kept', () => {
  const asked = ['1s', '300ms', '2500ms', '700ms'].map((period) => want(period, { iops: 8 }, { period }));
  const { grants } = admitAll(modelOf(), asked);
  assert.deepEqual(
    grants.map((grant) => [periodMicroseconds(grant) / 1000, grant.streams[0].requestsPerPeriod]),
    [
      [1000, 8],
      [250, 2],
      [2000, 16],
      [500, 4],
    ],
  );
  assert.deepEqual(grants.slice(0, 2).map(describeResolved), ['', ', with its period shortened from 300ms to 250ms']);
});

test('the shortened period is the longest harmonic one', () => {
  const random = seededRandom(2);
  const pick = (options: number[]) => options[Math.floor(random() * options.length)]!;
  for (let round = 0; round < 40; round++) {
    const shortest = pick([20_000, 33_000, 100_000]);
    const others = [shortest, shortest * pick([2, 6, 12])];
    const wanted = 10_000 + Math.floor(random() * 500) * 1000;
    let longest = wanted;
    while (longest >= 10_000 && others.some((other) => Math.max(other, longest) % Math.min(other, longest))) longest--;
    assert.equal(harmonicPeriod(wanted, others), longest < 10_000 ? undefined : longest, `${wanted} beside ${others}`);
  }
});

test('a period is refused where no harmonic one is long enough', () => {
  const model = modelOf({ serviceTimes: [{ ...reads, worstCase: '1ms', binWidth: '100us' }] });
  const asked = ['19ms', '18ms'].map((period) => want(period, { iops: 1 }, { period }));
  assert.equal(admitAll(model, asked).refusals[0].reason, 'PeriodNotHarmonic');
});

test('without a period, one is chosen that loses 5% at most to blocking, or that the neighbours have', () => {
  const free = want('free', { iops: 1 }, { period: undefined });
  const chosen = (queueDepth: number, ...before: object[]) =>
    admitAll(modelOf({ queueDepth }), [...before, free]).grants.at(-1).period;
  assert.deepEqual([chosen(1), chosen(4), chosen(64)], ['250ms', '1s', '4s']);
  assert.equal(chosen(1, want('other', { iops: 1 }, { period: '600ms' })), '600ms');
});

test('without a request size, a large one is chosen only where it saves much time', () => {
  const chosen = (read: object, binWidth: string) => {
    const serviceTimes = [reads, { ...reads, requestSize: '1Mi', binWidth, worstCase: '100ms' }];
    const wanted = want('a', read, { requestSize: undefined });
    return requestBytes(admitAll(modelOf({ chunkSize: '1Mi', serviceTimes }), [wanted]).grants[0]);
  };
  assert.equal(chosen({ bandwidth: '2Mi' }, '2ms'), MiB);
  assert.equal(chosen({ bandwidth: '2Mi' }, '15ms'), 64 * KiB);
  assert.equal(chosen({ bandwidth: '64Ki' }, '2ms'), 64 * KiB);
  assert.equal(chosen({ iops: 32 }, '2ms'), 64 * KiB);
});

test("two periods' data of every stream must fit in the buffer memory", () => {
  const asked = [want('a', { bandwidth: '3Mi' }), want('b', { bandwidth: '2Mi' }), want('c', { bandwidth: '1Mi' })];
  const { grants, refusals } = admitAll(modelOf({}, { bufferMemory: '8Mi' }), asked);
  assert.equal(bufferBytes(grants), 8 * MiB);
  assert.equal(refusals[0].reason, 'InsufficientMemory');
  assert.match(refusals[0].message, /need 4Mi of memory, and 2Mi is left. At most read 1Mi\/s would fit/);
});

test("ΔL is as in Bosch's examples", () => {
  const of = (...tasks: number[][]) =>
    deltaL(tasks.map(([period, cost]) => ({ period: period! * 1000, cost: cost! * 1000 })));
  assert.equal(of([200, 40], [500, 60], [1000, 120]), 41_000);
  ok(of([100, 30], [1000, 90]) < 0);
});

test("a disk's ΔL comes from its budgets", () => {
  const after = (...wanted: object[]) => describeDeltaL(admitAll(modelOf(), wanted).grants);
  assert.equal(after(), undefined);
  assert.equal(after(want('a', { iops: 30 })), '700ms');
  assert.equal(after(want('a', { iops: 30 }, { period: '100ms' }), want('b', { iops: 9 })), 'none');
});
