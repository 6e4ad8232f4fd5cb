import assert from 'node:assert/strict';
import { test } from 'node:test';
import { ok } from '../support/ok.ts';
import { statisticalFill, sweepGain, traceGain } from './capacity.ts';

for (const [model, period, seconds] of [
  ['ultrastar-36z15', '1s', 1000],
  ['cheetah-36es', '1s', 1000],
  ['hdd-7200', '2s', 2000],
  ['ssd', '1s', 50],
  ['cloud', '1s', 50],
] as const) {
  test(`streams at 99.9% fill 90% of the average bandwidth of ${model}, and get their quality`, async () => {
    const { admitted, average, mechanical, drawn } = await statisticalFill(model, { period, seconds });
    ok(admitted >= 0.9 * average);
    ok(mechanical.leastQuality >= 0.999 && drawn.leastQuality >= 0.999);
  });
}

for (const model of ['hp97560', 'ultrastar-36z15', 'hdd-7200'] as const) {
  test(`a sweep lets twice as much onto ${model}, and none of it is late`, async () => {
    const { swept, eachAtWorst, onTime, late } = await sweepGain(model, '36Ki', { seconds: 200 });
    ok(swept >= 2 * eachAtWorst && onTime > 190 * swept);
    assert.equal(late, 0);
  });
}

test('2.3 times as many films fit by their traces as by their peaks, and none of their requests is late', async () => {
  const { streams, atPeakRate, onTime, late } = await traceGain('cloud', { type: 'Guaranteed', requestSize: '64Ki' });
  ok(atPeakRate > 0 && streams >= 2.3 * atPeakRate && onTime > 1200 * streams);
  assert.equal(late, 0);
});

test('films of a Statistical class share a spinning disk in the same way', async () => {
  const terms = { type: 'Statistical', quality: '99.9%', requestSize: '64Ki' };
  const { streams, atPeakRate, leastQuality } = await traceGain('ultrastar-36z15', terms);
  ok(atPeakRate > 0 && streams >= 2.3 * atPeakRate && leastQuality >= 0.999);
});
