import assert from 'node:assert/strict';
import { test } from 'node:test';
import { admitAll, modelOf, want } from '../support/admission.ts';

const TRACK = 72 * 512;
const TRACK_MS = 14.75;

/** Cheng's figures for the HP97560: the longest that m requests spend on seeks, rotation and the way back. */
const positioningMs = (m: number) => 7.248 * m + 0.4 * Math.sqrt(1962 * m) + 23.7;

const entry = (requestSize: string, mean: number) => ({
  direction: 'Read',
  requestSize,
  binWidth: `${mean}us`,
  counts: [1],
  worstCase: '56ms',
});
const mechanics = {
  capacityBytes: 1962 * 19 * TRACK,
  transferRates: [Math.round((TRACK / TRACK_MS) * 1000)],
  sweeps: [1, 2, 4, 8, 16, 32, 40, 64].map((requests) => ({
    requests,
    microseconds: Math.ceil(positioningMs(requests) * 1000),
  })),
};
const hp97560 = (more: object = {}) =>
  modelOf(
    {
      chunkSize: '36Ki',
      serviceTimes: [entry('4Ki', 20_000), entry('36Ki', 34_000)],
      mechanics: { ...mechanics, ...more },
    },
    { bestEffortShare: '0%' },
  );

/** How many one-track blocks a second fit, one stream each. */
function blocksThatFit(model: any, terms: object, before: object[] = []) {
  const streams = Array.from({ length: 60 }, (_, index) =>
    want(`s${index}`, { iops: 1 }, { requestSize: '36Ki', ...terms }),
  );
  return admitAll(model, [...before, ...streams]).grants.length - before.length;
}

test("batched streams fill Cheng's bound, which gives β = 0.49 for 6 streams", () => {
  const most = Array.from({ length: 60 }, (_, m) => m).findLast((m) => positioningMs(m) + m * TRACK_MS <= 1000)!;
  // Each stream's blocks are rounded up, so one block of each counts as lost.
  assert.equal((((most - 6) * TRACK_MS) / 1000).toFixed(2), '0.49');
  const withBlocking = Array.from({ length: 60 }, (_, m) => m).findLast(
    (m) => positioningMs(m) + m * TRACK_MS <= 1000 - 56,
  );
  assert.equal(blocksThatFit(hp97560(), { batched: true }), withBlocking);
});

test('without a sweep curve, or beside a Guaranteed stream that is not batched, each request counts a full seek', () => {
  const eachAtWorst = Math.floor((1000 - 56) / 56);
  assert.equal(blocksThatFit(hp97560(), {}), eachAtWorst);
  assert.equal(blocksThatFit(hp97560({ sweeps: undefined }), { batched: true }), eachAtWorst);
  const plain = want('plain', { iops: 1 }, { requestSize: '36Ki' });
  assert.equal(blocksThatFit(hp97560(), { batched: true }, [plain]), eachAtWorst - 1);
});
