import assert from 'node:assert/strict';
import { test } from 'node:test';
import { parse } from 'yaml';
import { advise } from '../../cli/recommend/advice.ts';
import { asManifest } from '../../cli/recommend/manifest.ts';
import { defaultClasses } from '../../cli/recommend/subject.ts';
import { usageOf } from '../../cli/recommend/usage.ts';
import type { Sample } from '../../cli/recommend/usage.ts';
import { streamReservations } from '../../crds/stream-reservation.ts';
import { KiB, MiB } from '../../crds/units.ts';
import { guaranteedClass, qosClass, reservation } from '../support/manifests.ts';

const classes = await defaultClasses();

/** One second for each count of requests. */
function seconds(
  counts: number[],
  size: number,
  { syncsEach = 0, committing = 1, inFlight = 1, waiting = 0.1, inEngine = 1 } = {},
): Sample[] {
  return counts.map((requests) => {
    const waitSeconds = requests > 0 ? waiting * inEngine : 0;
    const requestSeconds = waitSeconds * inFlight;
    const [bytes, syncs] = [requests * size, requests * syncsEach];
    return {
      seconds: 1,
      requests,
      bytes,
      syncs,
      commits: syncs * committing,
      waitSeconds,
      requestSeconds,
      deviceSeconds: requestSeconds / inEngine,
    };
  });
}

const times = (count: number, value: number) => Array<number>(count).fill(value);
const burstsAt = (moments: number[], requests: number) =>
  times(60, 0).map((_, at) => (moments.includes(at) ? requests : 0));
const writeback = (counts: number[]) => seconds(counts, MiB, { inFlight: 8 });

function adviceFor(samples: { read?: Sample[]; write?: Sample[] }, more: object = {}) {
  const usages = Object.entries(samples).map(([way, each]) => [way, usageOf(each, way as 'read' | 'write')]);
  const subject = { namespace: 'team', claim: 'data', classes, reservations: [], ...more };
  const advice = advise(subject, Object.fromEntries(usages));
  for (const each of advice.reservations) streamReservations.schema.parse(each);
  return { ...advice, specs: advice.reservations.map(({ spec }) => spec), text: advice.reasons.join('\n') };
}

const cases: [string, Parameters<typeof adviceFor>[0], object][] = [
  [
    'small synced writes each count as a whole request',
    { write: seconds(times(10, 150), 8 * KiB, { syncsEach: 1 }) },
    { className: 'database', write: { iops: 180, syncs: 180 } },
  ],
  [
    'syncs after overwrites commit no journal',
    { write: seconds(times(10, 400), 8 * KiB, { syncsEach: 1, committing: 0.01 }) },
    { className: 'database', write: { iops: 480, syncs: 480, journalCommits: 5 } },
  ],
  [
    'small writes with no sync are not priced as synced ones',
    { write: seconds(times(10, 100), 4 * KiB) },
    { className: 'database', write: { iops: 120, syncs: 0 } },
  ],
  [
    "a request larger than the class's counts as several",
    { read: seconds(times(10, 100), 32 * KiB) },
    { className: 'database', read: { iops: 240 } },
  ],
  [
    'large reads get a bandwidth, in the loosest class',
    { read: seconds(times(10, 40), 256 * KiB) },
    { className: 'video', read: { bandwidth: '12Mi' } },
  ],
  [
    "requests well below a large class's size are counted, and not weighed",
    { read: seconds(times(10, 50), 128 * KiB) },
    { className: 'video', read: { iops: 60 } },
  ],
  [
    'requests in flight are declared',
    { read: seconds(times(10, 1000), 16 * KiB, { inFlight: 3.8 }) },
    { className: 'database', read: { iops: 1200, concurrency: 4 } },
  ],
  [
    'a program that pauses is sized for when it works',
    { read: seconds([...times(50, 0), ...times(10, 500)], 16 * KiB) },
    { className: 'database', read: { iops: 600 } },
  ],
  [
    'catching up after a stall is not taken for a busy second',
    { read: [...seconds([20], 16 * KiB, { waiting: 1 }), ...seconds([180, 100, 100], 16 * KiB)] },
    { className: 'database', read: { iops: 120 } },
  ],
  [
    'one checkpoint sets neither the rate nor the concurrency',
    { write: [...seconds(times(59, 400), 8 * KiB, { syncsEach: 1 }), ...seconds([3000], 8 * KiB, { inFlight: 60 })] },
    { className: 'database', write: { iops: 540, syncs: 480 } },
  ],
  [
    'writeback is reserved at the rate of its writer, and not at its peak',
    { write: writeback(burstsAt([5, 15, 25, 35, 45, 55], 100)) },
    { className: 'video', write: { bandwidth: '12Mi', concurrency: 8 } },
  ],
  [
    'a single writeback is not spread over the whole watch',
    { write: writeback(burstsAt([30], 310)) },
    { className: 'video', write: { bandwidth: '12Mi', concurrency: 8 } },
  ],
  [
    'a buffered writer that is busy for a while gets that rate',
    { write: writeback([...times(20, 0), ...times(10, 50), ...times(30, 0)]) },
    { className: 'video', write: { bandwidth: '60Mi', concurrency: 8 } },
  ],
  [
    'the busier direction chooses the class',
    { read: seconds([1, ...times(9, 0)], 4 * KiB), write: seconds(times(10, 40), 256 * KiB) },
    { className: 'video', read: { iops: 2 }, write: { bandwidth: '12Mi' } },
  ],
];
for (const [name, samples, spec] of cases) {
  test(name, () => {
    const { specs, text } = adviceFor(samples);
    assert.deepEqual(specs, [{ claimName: 'data', ...spec }]);
    assert.doesNotMatch(text, /Warning|NaN/);
  });
}

const lookups = seconds(times(10, 100), 16 * KiB);

test("a direction with no request is unused, unless it has more syncs than the journal's own", () => {
  const syncing = (counts: number[]) => seconds(times(5, 0), KiB).map((each, at) => ({ ...each, syncs: counts[at]! }));
  assert.equal(usageOf(syncing([0, 1, 0, 0, 0]), 'write'), undefined);
  assert.deepEqual(adviceFor({ write: syncing(times(5, 50)) }).specs[0]!.write, {
    iops: 1,
    syncs: 60,
    journalCommits: 1,
  });
});

test('a volume that waited nearly all the time is warned of, though half of that was outside the engine', () => {
  const { text } = adviceFor({ read: seconds(times(10, 100), 16 * KiB, { waiting: 0.97, inEngine: 0.5 }) });
  assert.match(text, /Warning: it was waiting for its reads 97% of the time/);
});

test('a batched class is the last choice, however well its size fits', () => {
  const offered = [guaranteedClass('swept', { batched: true, requestSize: '16Ki' }), qosClass('steady')];
  assert.equal(adviceFor({ read: lookups }, { classes: offered }).specs[0]!.className, 'steady');
});

test('a reservation keeps its name, a class that fits, its window, its limit and its idle direction', () => {
  const spec = { className: 'interactive', claimName: 'data', duration: '1h', write: { iops: 5 } };
  const held = reservation('ledger', { ...spec, read: { bandwidth: '1Mi', limit: '9Mi' } });
  assert.deepEqual(adviceFor({ read: lookups }, { reservations: [held] }).reservations, [
    reservation('ledger', { ...spec, read: { iops: 120, limit: '9Mi' } }),
  ]);
});

test('a floor stops at the limit, and that is said', () => {
  const held = reservation('data', { className: 'best-effort', read: { limit: '1Mi' } });
  const { specs, text } = adviceFor({ read: lookups }, { reservations: [held] });
  assert.deepEqual(specs, [{ className: 'database', claimName: 'data', read: { iops: 64, limit: '1Mi' } }]);
  assert.match(text, /Warning: its read limit of 1Mi holds the floor down/);
});

test('with a reservation for each direction, each gets its own class', () => {
  const reservations = ['read', 'write'].map((way) => reservation(way, { claimName: 'data', [way]: { iops: 1 } }));
  assert.deepEqual(adviceFor({ read: lookups, write: seconds(times(10, 40), 256 * KiB) }, { reservations }).specs, [
    { className: 'database', claimName: 'data', read: { iops: 120 } },
    { className: 'video', claimName: 'data', write: { bandwidth: '12Mi' } },
  ]);
});

test('the manifest has nothing of the server, and a null for each field that kubectl would leave', () => {
  const before: any = reservation('on', { read: { bandwidth: '1Mi', concurrency: 2 } });
  const applied = JSON.stringify({ spec: { read: { concurrency: 2 } } });
  const annotations = { team: 'a', 'kubectl.kubernetes.io/last-applied-configuration': applied };
  const live = { ...before, metadata: { name: 'on', uid: 'u', resourceVersion: '7', annotations }, status: {} };
  const manifest = asManifest({ ...live, spec: { ...live.spec, read: { iops: 9 } } }, live);
  assert.deepEqual(parse(manifest, { version: '1.1' }), {
    ...reservation('on', { read: { iops: 9, bandwidth: null } }),
    metadata: { name: 'on', annotations: { team: 'a' } },
  });
});
