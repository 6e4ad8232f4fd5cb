import assert from 'node:assert/strict';
import { test } from 'node:test';
import { ok } from '../support/ok.ts';
import { statisticalFill, sweepGain, traceGain } from './capacity.ts';

const TARGET = 0.9;

for (const [model, period, seconds, least] of [
  ['ultrastar-36z15', '1s', 1000, TARGET],
  ['cheetah-36es', '1s', 1000, TARGET],
  // A known shortfall: the blocking time takes more of this drive's period than the target leaves.
  ['hdd-7200', '1s', 1000, 0.87],
  ['hdd-7200', '2s', 2000, TARGET],
  ['ssd', '1s', 50, TARGET],
  ['cloud', '1s', 50, TARGET],
] as const) {
  test(`streams at 99.9% fill ${least * 100}% of the average bandwidth of ${model} in periods of ${period}, and get their quality`, async () => {
    const { admitted, average, mechanical, drawn } = await statisticalFill(model, { period, seconds });
    ok(admitted >= least * average);
    assert.equal(admitted < TARGET * average, least < TARGET, 'the shortfall is gone: say so here and in the manual');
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
