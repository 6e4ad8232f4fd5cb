import assert from 'node:assert/strict';
import { test } from 'node:test';
import type { Grant } from '../../crds/schedule.ts';
import type { Cause } from '../../node-agent/floors/causes.ts';
import { floorsOf, periodsIn } from '../../node-agent/floors/floor.ts';
import type { Floor } from '../../node-agent/floors/floor.ts';
import type { Reading } from '../../node-agent/floors/reading.ts';
import { seededRandom } from '../support/random.ts';
import { within } from '../support/ranges.ts';
import { REQUEST_BYTES, blocking, floorOf, classified, ticks } from '../support/readings.ts';
import type { Request } from '../support/readings.ts';

const TEN_SECONDS = ticks(0, 10_000);
/** The last few windows may be undecided. */
const DOUBTFUL_MS = 3200;
const SEEDS = Array.from({ length: 100 }, (_, seed) => seed);

function randomCase(seed: number) {
  const random = seededRandom(seed);
  const pick = <T>(...choices: T[]): T => choices[Math.floor(random() * choices.length)]!;
  const periodMs = pick(20, 100, 500, 500, 1000, 4000);
  const perPeriod = Math.ceil((pick(1, 10, 100) * periodMs) / 1000);
  const floor = floorOf({ periodMs, requestsAt: () => perPeriod, concurrency: pick(1, 1, 8) });
  const untilMs = Math.max(15_000, 20 * periodMs);
  const times = ticks(random() * 500, untilMs, () => 495 + random() * pick(10, 10, 300));
  return { random, pick, floor, perPeriod, stepMs: periodMs / perPeriod, untilMs, times };
}

/** Sent whatever becomes of the earlier ones, in bursts of up to a period's floor. */
function sendingTimes({ random, pick, perPeriod, stepMs, untilMs }: ReturnType<typeof randomCase>): number[] {
  const [share, burst] = [pick(0.02, 0.3, 0.9, 1), pick(1, 1, Math.ceil(random() * perPeriod))];
  return ticks(0, untilMs, () => (burst * stepMs) / share).flatMap((timeMs) => Array<number>(burst).fill(timeMs));
}

const KEPT: Record<string, (world: ReturnType<typeof randomCase>) => Request[]> = {
  'a blocking program that asks for less than its floor': ({ random, stepMs, untilMs }) =>
    blocking(untilMs, () => stepMs * (1 - random() ** 3), stepMs / (0.02 + random() * 0.98)),
  'a program that keeps as many requests in flight as it has reserved, or fewer': (world) =>
    ticks(0, world.untilMs, () => world.stepMs * (1 + world.random())).map((sentMs) => ({
      sentMs,
      endedMs: sentMs + Math.min(world.floor.periodMs, world.floor.concurrency * world.stepMs),
    })),
  'bursts that are served at the reserved rate and no faster': (world) => {
    let endedMs = 0;
    return sendingTimes(world).map((sentMs) => ({
      sentMs,
      endedMs: (endedMs = Math.max(sentMs, endedMs) + world.stepMs),
    }));
  },
  'a flood that gets its floor in one piece, at any moment of each period': ({ random, floor, perPeriod, untilMs }) =>
    ticks(0, untilMs + floor.periodMs, () => floor.periodMs).flatMap((startMs) =>
      Array<Request>(perPeriod).fill({ sentMs: 0, endedMs: startMs + random() * floor.periodMs }),
    ),
  'a request now and then that takes almost a period': ({ floor, untilMs }) =>
    blocking(untilMs, () => 0.99 * floor.periodMs, 3 * floor.periodMs + 2000),
};

for (const [name, requestsOf] of Object.entries(KEPT)) {
  test(`never missed: ${name}`, () => {
    for (const seed of SEEDS) {
      const world = randomCase(seed);
      const { met, missed, idle } = classified(world.floor, requestsOf(world), world.times);
      assert.equal(missed, 0, `seed ${seed}`);
      const periods = (world.times.at(-1)! - world.times[0]!) / world.floor.periodMs;
      within(met + idle, periods - 3 - DOUBTFUL_MS / Math.min(world.floor.periodMs, 500), periods + 1);
    }
  });
}

test('a blocking program that is held to two thirds of its floor or less is missed, though no request is late', () => {
  for (const seed of SEEDS) {
    const { random, floor, stepMs, untilMs, times } = randomCase(seed);
    const latencyMs = floor.concurrency * stepMs * (1.7 + random());
    const requests = blocking(4 * untilMs, () => latencyMs, 0, latencyMs / 20);
    const { met, missed, shortfall } = classified(floor, requests, times);
    assert.ok(missed > 0 && shortfall?.isRateMissed, `seed ${seed}: ${met} met, ${missed} missed`);
  }
});

test("waiting in the kernel's queue counts, and so does a request that never ends", () => {
  const above = blocking(10_000, () => 50).map((each) => ({ ...each, takenMs: each.endedMs - 1 }));
  assert.deepEqual(classified(floorOf(), above, TEN_SECONDS), {
    ...{ met: 0, missed: 20, idle: 0 },
    shortfall: { isRateMissed: true, cause: 'ProcessorShortage' },
  });
  const stuck = [{ sentMs: 4900, takenMs: Infinity, endedMs: Infinity }];
  const { met, missed, idle } = classified(floorOf(), stuck, TEN_SECONDS);
  assert.deepEqual({ met, missed, idle }, { met: 1, missed: 10, idle: 9 });
});

test('on a quick disk, where a fifth of a request is on the way to the device, a tenth short of the floor is missed', () => {
  const shortfallAt = (perSecond: number, intervalMs = 0) => {
    const cycleMs = 1000 / perSecond;
    const requests = blocking(20_000, () => 0.8 * cycleMs, intervalMs, 0.2 * cycleMs);
    const taken = requests.map((each) => ({ ...each, takenMs: each.sentMs + 0.4 * cycleMs }));
    return classified(floorOf({ requestsAt: () => 1250 }), taken, ticks(0, 20_000)).shortfall?.isRateMissed;
  };
  assert.deepEqual([shortfallAt(2200), shortfallAt(2500), shortfallAt(2500, 0.5)], [true, undefined, undefined]);
});

test('a program that never pauses is missed at 96% of its floor, though some of its time is not seen as waiting', () => {
  const shortfallAt = (share: number) => {
    const requests = blocking(20_000, () => 0.4 / share - 0.055, 0, 0.055);
    return classified(floorOf({ requestsAt: () => 1250, promisedShare: 0.99 }), requests, ticks(0, 20_000)).shortfall;
  };
  assert.deepEqual([shortfallAt(0.96)?.isRateMissed, shortfallAt(1)], [true, undefined]);
});

test("a program's own pauses earn it no lead that would hide a later shortfall", () => {
  const requests = blocking(10_000, (sentMs) => (sentMs < 8000 ? 7 : 12.5), 10);
  assert.equal(classified(floorOf(), requests, TEN_SECONDS).shortfall?.isRateMissed, true);
});

test('one period at half of the floor is missed for a blocking program, though it catches up afterwards', () => {
  const missedIn = (slowMs: number) => {
    let endedMs = 0;
    const paced = ticks(0, 10_000, () => 1).map((dueMs) => {
      const sentMs = Math.max(endedMs, dueMs);
      return { sentMs, endedMs: (endedMs = sentMs + (sentMs >= 5000 && sentMs < 5000 + slowMs ? 2 : 0.2)) };
    });
    return classified(floorOf({ requestsAt: () => 500 }), paced, TEN_SECONDS).missed;
  };
  assert.deepEqual([missedIn(100), missedIn(500)], [0, 1]);
});

test('a floor in iops counts small requests whole, and one in bytes does not', () => {
  const requests = blocking(10_000, () => 5).map((each) => ({ ...each, bytes: 4096 }));
  assert.equal(classified(floorOf({ inRequests: true }), requests, TEN_SECONDS).shortfall, undefined);
  assert.equal(classified(floorOf(), requests, TEN_SECONDS).shortfall?.cause, 'SmallRequests');
});

test('requests that are larger than several periods of the floor are not missed while they are served', () => {
  const requests = blocking(20_000, (sentMs) => (sentMs === 0 ? 100 : 2000));
  const large = requests.map((each) => ({ ...each, bytes: 200 * REQUEST_BYTES }));
  assert.equal(classified(floorOf(), large, ticks(0, 20_000)).missed, 0);
});

test('the cause is what the evidence shows, and ours if it shows nothing', () => {
  const cases: [Cause, Partial<Floor>, (reading: Reading) => Partial<Reading>][] = [
    ['TooManySyncs', { syncsPerRequest: 0.1 }, ({ transfers }) => ({ syncs: transfers })],
    ['SteadioFault', { syncsPerRequest: 1 }, ({ transfers }) => ({ syncs: transfers })],
    ['TooManySyncs', { syncsPerRequest: 1 }, ({ transfers }) => ({ syncs: transfers, commits: transfers })],
    // It did not get even its number of requests.
    ['SteadioFault', {}, ({ bytes }) => ({ bytes: bytes / 16 })],
    ['ProcessorShortage', {}, ({ timeMs }) => ({ processorWaitMs: timeMs / 2, slowMs: timeMs })],
    ['ProcessorShortage', {}, ({ timeMs }) => ({ processorRunMs: timeMs })],
    ['DiskSlow', {}, ({ timeMs }) => ({ diskTakenMs: timeMs, diskExpectedMs: timeMs / 3 })],
    ['DiskSlow', { isSuspended: true }, () => ({})],
    ['DiskStalled', {}, ({ timeMs }) => ({ stalledMs: timeMs })],
    ['DiskUsedByOthers', {}, ({ timeMs }) => ({ foreignMs: timeMs })],
    // The disk's monitor takes a few seconds to be sure.
    ['DiskUsedByOthers', {}, ({ timeMs }) => ({ foreignMs: Math.max(0, timeMs - 6000) })],
    ['DirtyPageBound', {}, ({ timeMs }) => ({ throttledMs: timeMs, deviceBusyMs: 0, engineWaitMs: 0 })],
    // It is held because the volume is slow.
    ['SteadioFault', {}, ({ timeMs }) => ({ throttledMs: timeMs })],
    ['NotServed', {}, ({ timeMs }) => ({ unservedMs: timeMs })],
  ];
  const requests = blocking(10_000, () => 40);
  assert.deepEqual(
    cases.map(([, terms, more]) => classified(floorOf(terms), requests, TEN_SECONDS, more).shortfall?.cause),
    cases.map(([cause]) => cause),
  );
});

test("an agent's absence is missed for as long as requests waited in it, however short it is", () => {
  const missedIn = (awayMs: number, firstSentMs: number, periodMs = 500) => {
    const backMs = 10_000;
    const held = {
      sentMs: backMs + firstSentMs,
      takenMs: backMs + 10,
      endedMs: Math.max(0, firstSentMs) + backMs + 11,
    };
    const later = blocking(2000, () => 1).map(({ sentMs }) => held.endedMs + sentMs);
    const requests = [held, ...later.map((sentMs) => ({ sentMs, endedMs: sentMs + 1 }))];
    const { missed, shortfall } = classified(floorOf({ periodMs }), requests, ticks(backMs, 12_000), () => ({
      awayMs,
    }));
    return [missed, shortfall?.cause];
  };
  assert.deepEqual(missedIn(5000, -5000), [10, 'AgentAway']);
  assert.deepEqual(missedIn(5000, -1000), [2, 'AgentAway']);
  assert.deepEqual(missedIn(5000, 20), [0, undefined]);
  assert.deepEqual(missedIn(200, -200), [0, undefined]);
  assert.deepEqual(missedIn(200, -200, 50), [4, 'AgentAway']);
});

test('what a program got before an agent was stopped does not make up for the stop', () => {
  const requests = blocking(10_000, (sentMs) => (sentMs === 2400 ? 3000 : 0.5));
  const times = [...ticks(0, 2000), ...ticks(5450, 10_000)];
  const result = classified(floorOf(), requests, times, ({ timeMs }) => ({ awayMs: timeMs > 2000 ? 2950 : 0 }));
  assert.deepEqual(result, { met: 13, missed: 6, idle: 0, shortfall: { isRateMissed: true, cause: 'AgentAway' } });
});

test('a quality allows its share of the floor to be lost, and a minute later all is forgotten', () => {
  const requests = blocking(100_000, (sentMs) => (sentMs === 20_000 ? 2000 : 5));
  const isMet = (promisedShare: number, seconds: number) =>
    !classified(floorOf({ promisedShare }), requests, ticks(0, seconds * 1000)).shortfall;
  assert.deepEqual([isMet(0.99, 19), isMet(0.99, 30), isMet(0.9, 30)], [true, false, true]);
  assert.deepEqual([isMet(1, 80), isMet(1, 83)], [false, true]);
});

test('more late requests than the quality allows are a shortfall too, but one among a few is not', () => {
  const requests = blocking(10_000, () => 1, 100);
  const shortfallWith = (late: number, promisedShare: number) =>
    classified(floorOf({ promisedShare }), requests, TEN_SECONDS, ({ transfers, timeMs }) => ({
      onTime: transfers,
      late: timeMs > 5000 ? late : 0,
      processorWaitMs: timeMs > 5000 ? 600 : 0,
    })).shortfall;
  const short = { isRateMissed: false, cause: 'ProcessorShortage' };
  assert.deepEqual([shortfallWith(1, 0.99), shortfallWith(3, 0.99), shortfallWith(1, 1)], [undefined, short, short]);
});

test('requests that fail at once keep nobody waiting, and are a shortfall all the same', () => {
  const failing = ({ transfers }: Reading) => ({ failed: transfers, transfers: 0, bytes: 0 });
  const { shortfall } = classified(
    floorOf(),
    blocking(10_000, () => 1, 100),
    TEN_SECONDS,
    failing,
  );
  assert.deepEqual(shortfall, { isRateMissed: false, cause: 'DiskErrors' });
});

test('a suspended grant keeps its floor, which follows its window and trace; a limit alone is none', () => {
  const firstPeriod = Math.floor(Date.now() / 1000) + 100;
  const streams = [
    { direction: 'Read', requestsPerPeriod: 9, trace: '9,0,4', stepPeriods: 10 },
    { direction: 'Write', requestsPerPeriod: 0, limitBytesPerSecond: 1 },
  ];
  const terms = { type: 'Guaranteed', period: '1s' };
  const grant = { volume: 'v', terms, streams, suspended: true, window: { firstPeriod, periods: 30 } } as Grant;
  const { read, write } = floorsOf({ generation: 1, blockingMicroseconds: 0, grants: [grant] }).get('v')!;
  assert.equal(write, undefined);
  assert.deepEqual(periodsIn(read!, performance.now(), performance.now() + 200_000), { count: 18, requests: 117 });
});
