import assert from 'node:assert/strict';
import { test } from 'node:test';
import { bestEffortLatency, gainOverPriority, statisticalQuality, waitBehindLargeRequests } from './papers.ts';

const show = (result: object) => JSON.stringify(result);

for (const model of ['ultrastar-36z15', 'cheetah-36es'] as const) {
  test(`${model}: on a full disk no Statistical stream is half a point short of its quality`, async () => {
    const result = await statisticalQuality(model, { drawn: true });
    assert.ok(result.used > 0.94 && result.worstPoints > -0.5 && result.late === 0, show(result));
  });
}

const TARGET_GAIN = 0.22;

for (const [model, streams, least] of [
  // A known shortfall: with so many requests in each stream, strict priority already orders them well.
  ['ultrastar-36z15', 8, 0.17],
  ['ultrastar-36z15', 16, TARGET_GAIN],
  ['ultrastar-36z15', 32, TARGET_GAIN],
  ['cheetah-36es', 8, TARGET_GAIN],
  ['cheetah-36es', 16, TARGET_GAIN],
  ['cheetah-36es', 32, TARGET_GAIN],
] as const) {
  test(`${model}: the active subset gains ${least * 100}% over strict priority with ${streams} streams, and keeps their quality`, async () => {
    const result = await gainOverPriority(model, streams);
    assert.ok(result.gain >= least && result.das.quality >= 0.98, show(result));
    assert.equal(
      result.gain < TARGET_GAIN,
      least < TARGET_GAIN,
      'the shortfall is gone: say so here and in the manual',
    );
  });
}

test('an urgent read waits 1.4 ms behind 2 MB requests, which lose under a tenth of their rate', async () => {
  const { chunked, whole, loss } = await waitBehindLargeRequests('st318437lw');
  assert.ok(
    chunked.expectedWait <= 1400 && chunked.wait < whole.wait / 20 && loss < 0.1,
    show({ chunked, whole, loss }),
  );
});

test('beside heavy streams best effort waits no longer than under ΔL, and far less than under EDF', async () => {
  for (const load of [0.5, 0.95]) {
    const { steadio, deltaL, edf } = await bestEffortLatency('cheetah-36es', load);
    const isOrdered = steadio.latency <= deltaL.latency && deltaL.latency < edf.latency / 5;
    assert.ok(isOrdered && steadio.quality >= 0.99, show({ steadio, deltaL, edf }));
  }
});
