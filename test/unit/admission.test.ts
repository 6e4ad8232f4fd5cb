import assert from 'node:assert/strict';
import { test } from 'node:test';
import { periodMicroseconds } from '../../crds/schedule.ts';
import { bytes, microseconds } from '../../crds/units.ts';
import { admit, rebalance } from '../../operator/admission/admit.ts';
import type { DiskModel } from '../../operator/admission/disk-model.ts';
import { convolve, rebin, repeat } from '../../operator/admission/distribution.ts';
import { checkRequest, requestedGrant } from '../../operator/admission/request.ts';
import { qualityOf } from '../../operator/admission/tasks.ts';
import { admitAll, modelOf, reads, want } from '../support/admission.ts';
import { reservation } from '../support/manifests.ts';
import { ok } from '../support/ok.ts';
import { seededRandom } from '../support/random.ts';

test('requests per period round up, but not past an exact fit', () => {
  const requests = (read: object, period: string) => want('a', read, { period }).streams[0]!.requestsPerPeriod;
  assert.equal(requests({ bandwidth: '6400Ki' }, '70ms'), 7);
  assert.equal(requests({ bandwidth: 6400 * 1024 + 1 }, '70ms'), 8);
  assert.equal(requests({ iops: 80 }, '500ms'), 40);
  assert.equal(requests({ bandwidth: 1 }, '10ms'), 1);
});

test('Guaranteed streams fill the period less the best-effort share and the blocking time, and no more', () => {
  assert.equal(admitAll(modelOf(), [want('a', { iops: 89 })]).grants[0].streams[0].budgetMicroseconds, 890_000);
  assert.equal(admitAll(modelOf(), [want('a', { iops: 90 })]).refusals[0].reason, 'InsufficientBandwidth');
});

test('blocking counts every slot of the queue, and a flush that is slower than a chunk', () => {
  assert.equal(modelOf({ queueDepth: 4 }).blockingMicroseconds, 40_000);
  const flush = { worstCase: '25ms', binWidth: '1ms', counts: [1] };
  assert.equal(modelOf({ queueDepth: 4, flush }).blockingMicroseconds, 55_000);
});

test('a request costs all of its chunks, and a size between entries costs the larger', () => {
  const model = modelOf({ serviceTimes: [{ ...reads, requestSize: '4Ki', worstCase: '3ms' }, reads] });
  const sizes = ['512', '4Ki', '8Ki', '256Ki', '132Ki'];
  assert.deepEqual(
    sizes.map((size) => model.worstCase({ direction: 'Read', size: bytes(size) })),
    [3000, 3000, 10_000, 40_000, 23_000],
  );
});

test('a long period gets the whole requests that fit in the gaps of a short one', () => {
  // Each 100 ms leaves 80 − 3 × 10 = 50 ms: two whole requests of 20 ms.
  const short = want('short', { iops: 30 }, { period: '100ms' });
  const long = (iops: number) => want('long', { iops }, { requestSize: '128Ki' });
  assert.equal(admitAll(modelOf(), [short, long(20)]).refusals.length, 0);
  assert.equal(admitAll(modelOf(), [short, long(21)]).refusals.length, 1);
});

test('a Statistical stream of a short period counts at its worst against a long Guaranteed one', () => {
  const long = want('long', { iops: 60 });
  const { refusals } = admitAll(modelOf(), [long, want('short', { iops: 100 }, { period: '100ms', quality: '90%' })]);
  assert.match(refusals[0].message, /it would break an earlier Guaranteed reservation/);
});

for (const [name, wanted, reason, message] of [
  [
    'a period within the blocking time',
    want('b', { iops: 1 }, { period: '10ms' }),
    'PeriodTooShort',
    /block it for 10ms/,
  ],
  [
    'a second floor for the same reads',
    { ...want('b', { iops: 1 }), volume: 'a' },
    'ClaimAlreadyReserved',
    /reservation a/,
  ],
] as const) {
  test(`refuses ${name}`, () => {
    const { refusals } = admitAll(modelOf(), [want('a', { iops: 1 }), wanted]);
    assert.equal(refusals[0].reason, reason);
    assert.match(refusals[0].message, message);
  });
}

test('refuses a direction that the profile lacks, and demands that do not suit their class', () => {
  const writes = reservation('a', { write: { iops: 1 } }) as any;
  const verdict = admit(modelOf(), [], requestedGrant(writes, { type: 'Guaranteed' }, 'a'));
  assert.equal((verdict as any).reason, 'DirectionNotProfiled');
  assert.equal(checkRequest(writes, { type: 'BestEffort' })?.reason, 'DemandDoesNotSuitClass');
  assert.equal(checkRequest(reservation('a', {}) as any, { type: 'Guaranteed' })?.reason, 'DemandDoesNotSuitClass');
});

const interactive = (name: string, iops: number, latencyTarget: string, burst = 1) =>
  want(name, { iops }, { type: 'Interactive', latencyTarget, burst });

test('an Interactive target must cover the blocking and a whole burst, and the refusal names one that does', () => {
  // 10 ms of blocking, and 10.6 ms a read with the wait for its follow-up.
  const [refusal] = admitAll(modelOf(), [interactive('a', 1, '31ms', 2)]).refusals;
  assert.equal(refusal.reason, 'LatencyTargetTooShort');
  assert.match(refusal.message, /latencyTarget of 32ms or more/);
  assert.deepEqual(admitAll(modelOf(), [interactive('a', 1, '32ms', 2)]).refusals, []);
});

test('Interactive streams must meet their targets together, behind a request that cannot be preempted', () => {
  const refusalsOf = (...wanted: any[]) => admitAll(modelOf(), wanted).refusals.map(({ message }) => message);
  assert.deepEqual(refusalsOf(interactive('a', 1, '32ms'), interactive('b', 1, '32ms')), []);
  assert.match(refusalsOf(...['a', 'b', 'c'].map((name) => interactive(name, 1, '32ms')))[0], /could take 41.8ms/);
  assert.match(refusalsOf(interactive('a', 1, '22ms'), interactive('b', 1, '1s'))[0], /break an earlier Interactive/);
  assert.match(refusalsOf(interactive('a', 85, '1s'))[0], /At most read 5.25Mi\/s would fit/);
});

test("an Interactive stream's bucket is taken from what the periods have", () => {
  const refusalsOf = (iops: number) => admitAll(modelOf(), [interactive('a', 40, '1s'), want('b', { iops })]).refusals;
  // 890 ms less 41 × 10.6 ms leave room for 45 worst cases.
  assert.deepEqual([refusalsOf(45).length, refusalsOf(46).length], [0, 1]);
});

test('on a disk that seeks, a large Guaranteed request blocks its neighbours for its whole time', () => {
  const large = { ...reads, requestSize: '1Mi', worstCase: '100ms' };
  const mechanics = { capacityBytes: 1e9, transferRates: [1e7] };
  const refusalsOf = (profile: object, iops: number) =>
    admitAll(modelOf({ serviceTimes: [reads, large], ...profile }), [
      want('large', { iops: 1 }, { requestSize: '1Mi' }),
      want('small', { iops }),
    ]).refusals.length;
  assert.deepEqual([refusalsOf({}, 79), refusalsOf({ mechanics }, 70), refusalsOf({ mechanics }, 71)], [0, 0, 1]);
});

test('the bandwidth that a refusal offers is admitted, and 2% more is not', () => {
  for (const terms of [{}, { quality: '99%' }, { quality: '90%', period: '2s' }]) {
    const first = want('first', { iops: 20 });
    const { refusals } = admitAll(modelOf(), [first, want('big', { bandwidth: '1Ti' }, terms)]);
    const offer = /At most read (\S+)\/s would fit/.exec(refusals[0].message)![1]!;
    const refusalsAt = (bandwidth: number) => admitAll(modelOf(), [first, want('big', { bandwidth }, terms)]).refusals;
    assert.equal(refusalsAt(bytes(offer)).length, 0, offer);
    assert.equal(refusalsAt(Math.round(bytes(offer) * 1.02)).length, 1, offer);
  }
});

test('on a slower disk the lowest quality gives way first, and returns when the disk does', () => {
  const wanted = [
    want('low', { iops: 100 }, { quality: '90%' }),
    want('high', { iops: 100 }, { quality: '99%' }),
    want('hard', { iops: 10 }),
  ];
  const { grants } = admitAll(modelOf(), wanted);
  const slowed = rebalance(modelOf({}, {}, { slowdownPercent: 300 }), grants);
  assert.deepEqual(
    slowed.map(({ suspended }) => suspended),
    [true, undefined, undefined],
  );
  assert.deepEqual(rebalance(modelOf(), slowed), grants);
});

test('sums by doubling and by transform agree with sums by definition', () => {
  const random = seededRandom(1);
  const weights = Array.from({ length: 70 }, random);
  const single = Float64Array.from(weights, (weight) => weight / weights.reduce((a, b) => a + b));
  const bins = 900;
  let total = [1];
  const starts = new Array(bins).fill(0);
  for (let draw = 0; draw < 23; draw++) {
    const next = new Array(bins).fill(0);
    total.forEach((mass, bin) => {
      starts[bin] += mass;
      single.forEach((step, by) => bin + by < bins && (next[bin + by] += mass * step));
    });
    total = next;
  }
  const sum = repeat({ first: 0, mass: single }, 23, bins);
  const at = ({ first, mass }, bin: number) => mass[bin - first] ?? 0;
  for (let bin = 0; bin < bins; bin++) {
    ok(Math.abs(at(sum.total, bin) - total[bin]!) + Math.abs(at(sum.starts, bin) - starts[bin]) < 1e-12);
  }
  const from = (first: number, ...mass: number[]) => ({ first, mass: Float64Array.from(mass) });
  assert.deepEqual(convolve(from(1, 1), from(2, 0.5, 0.5), 9), from(3, 0.5, 0.5));
  assert.deepEqual(rebin(from(1, 1), 0.25, 9), from(0, 0.75, 0.25));
});

/** Plays the periods out by strict priority, as Reuther's model has it, and gives each stream's share served. */
function playOut(model: DiskModel, grants: any[], draw: () => number) {
  const streams = grants
    .map((grant) => ({ ...grant.streams[0], grant, period: periodMicroseconds(grant), asked: 0, served: 0 }))
    .sort((a, b) => a.priority - b.priority);
  const shortest = streams[0].period;
  for (let round = 0; round < 4000; round++) {
    let time = 0;
    for (const stream of streams) {
      if ((round * shortest) % stream.period === 0) {
        Object.assign(stream, { left: stream.requestsPerPeriod, budget: stream.budgetMicroseconds });
        stream.asked += stream.requestsPerPeriod;
      }
      const end = stream.period === shortest ? model.usableMicroseconds(shortest) : shortest;
      for (; stream.left > 0 && stream.budget > 0 && time < end; stream.left--, stream.served++) {
        const taken = draw();
        [time, stream.budget] = [time + taken, stream.budget - taken];
      }
    }
  }
  return streams;
}

test('random admitted sets with harmonic periods reach their qualities, on fine and on coarse bins', () => {
  for (let seed = 0; seed < 8; seed++) {
    const random = seededRandom(seed);
    const pick = <T>(options: T[]) => options[Math.floor(random() * options.length)]!;
    // 10 µs bins are finer than admission's grid for these periods.
    const counts = seed % 2 ? reads.counts : reads.counts.flatMap((samples) => [...new Array(99).fill(0), samples]);
    const entry = { ...reads, counts, binWidth: seed % 2 ? '1ms' : '10us' };
    const model = modelOf({ serviceTimes: [entry] });
    const wanted = Array.from({ length: 10 }, (_, index) => {
      const quality = pick([undefined, '80%', '95%', '99%', '99.9%']);
      const terms = { period: pick(['250ms', '250ms', '1s']), ...(quality && { quality }) };
      return want(`s${index}`, { iops: quality ? pick([40, 80, 160]) : 8 }, terms);
    });
    const { grants, refusals } = admitAll(model, wanted);
    assert.ok(grants.length > 1 && refusals.length > 0, `seed ${seed} must fill the disk`);
    const times = counts.flatMap((samples, bin) => new Array(samples).fill((bin + 1) * microseconds(entry.binWidth)));
    for (const { grant, asked, served } of playOut(model, grants, () => pick(times))) {
      assert.ok(served / asked >= qualityOf(grant) - 0.01, `seed ${seed}: ${grant.name} got ${served / asked}`);
    }
  }
});
