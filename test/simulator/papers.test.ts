import assert from 'node:assert/strict';
import { test } from 'node:test';
import { bestEffortLatency, gainOverPriority, statisticalQuality, waitBehindLargeRequests } from './papers.ts';

const show = (result: object) => JSON.stringify(result);

for (const model of ['ultrastar-36z15', 'cheetah-36es'] as const) {
  test(`${model}: on a full disk no Statistical stream is half a point short of its quality`, async () => {
    const result = await statisticalQuality(model, { drawn: true });
    assert.ok(result.used > 0.94 && result.worstPoints > -0.5 && result.late === 0, show(result));
  });

  test(`${model}: the active subset gains 22% over strict priority with 16 streams, and keeps their quality`, async () => {
    const result = await gainOverPriority(model, 16);
    assert.ok(result.gain >= 0.22 && result.das.quality >= 0.98, show(result));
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
