/** What JavaScript sends to the addon is decoded strictly, and what admission assumes reaches the scheduler. */
import assert from 'node:assert/strict';
import { after, test } from 'node:test';
import { driveOf } from '../../cli/simulator/drive-models.ts';
import { GiB, KiB, MiB } from '../../crds/units.ts';
import { createEngine, loadAddon, native } from '../../node-agent/engine/addon.ts';
import { plainSchedule } from '../../node-agent/engine/schedule.ts';
import type { Program, Simulation } from '../../node-agent/engine/simulator-types.ts';
import type { EngineStream } from '../../node-agent/engine/stream-types.ts';
import type { EngineSchedule } from '../../node-agent/engine/types.ts';
import { ok } from '../support/ok.ts';

await loadAddon();
const engine = createEngine();
after(() => engine.stop());

/** Every field is required here, so one that is added to the types must be added to the binding too. */
const stream: Required<EngineStream> = {
  requestsPerPeriod: 100,
  requestBytes: 4 * KiB,
  periodMicroseconds: 1e6,
  budgetMicroseconds: 1e5,
  worstCaseMicroseconds: 1000,
  priority: 0,
  guaranteed: false,
  limitBytesPerSecond: 0,
  limitRequestsPerSecond: 0,
  latencyTargetMicroseconds: 0,
  burst: 1,
  swept: false,
  syncsPerPeriod: 0,
  plainSyncsPerPeriod: 0,
  raw: false,
  suspended: false,
  window: { firstPeriod: 0, periods: 2, trace: [1, 2], stepPeriods: 1, repeatPeriods: 4 },
};
const costs = () => [{ bytes: 4 * KiB, microseconds: 100 }];
const full: Required<EngineSchedule> = {
  ...plainSchedule(),
  readCosts: costs(),
  writeCosts: costs(),
  readPathCosts: costs(),
  writePathCosts: costs(),
  mechanics: {
    ordering: 'SATF',
    preemption: 'Conservative',
    capacityBytes: GiB,
    transferRates: [1e8],
    rotationMicroseconds: 8000,
    zones: [{ startBytes: 0, trackBytes: MiB, skew: 0, phase: 0 }],
    seeks: [{ tracks: 1, microseconds: 1000 }],
    seeksJustInTime: true,
    splitsSeeks: true,
  },
  volumes: [{ name: 'v', weight: 100, read: stream, write: structuredClone(stream) }],
};
const OPTIONAL =
  /\.(mechanics|read|write|limit\w+|latencyTargetMicroseconds|burst|swept|\w*[sS]yncsPerPeriod|raw|suspended|window|periods|trace|stepPeriods|repeatPeriods)$/;

/** Each object within a value, with its path. */
function objectsIn(value: unknown, path: string): [string, Record<string, unknown>][] {
  if (Array.isArray(value)) return value.flatMap((each, index) => objectsIn(each, `${path}[${index}]`));
  if (typeof value !== 'object' || !value) return [];
  const inner = Object.entries(value).flatMap(([name, each]) => objectsIn(each, `${path}.${name}`));
  return [[path, value as Record<string, unknown>], ...inner];
}

function setChanged(path: string, change: (object: Record<string, unknown>) => unknown): Promise<void> {
  const schedule = structuredClone(full);
  change(new Map(objectsIn(schedule, 'schedule')).get(path)!);
  return engine.setSchedule(schedule);
}

test('a field that is unknown, missing or of the wrong type is named by its path, anywhere in a schedule', async () => {
  await engine.setSchedule(full);
  for (const [path, object] of objectsIn(full, 'schedule')) {
    assert.throws(() => setChanged(path, (each) => (each.colour = 1)), {
      message: `${path}.colour is not a known field`,
    });
    for (const name of Object.keys(object)) {
      const field = `${path}.${name}`;
      const without = () => setChanged(path, (each) => delete each[name]);
      if (OPTIONAL.test(field)) await without();
      else assert.throws(without, { message: `${field} is missing` });
      if (name === 'suspended') continue;
      assert.throws(
        () => setChanged(path, (each) => (each[name] = null)),
        (error: Error) => error.message.startsWith(`${field} must be`),
      );
    }
  }
});

test('numbers out of range, and words that are no choice, are refused', () => {
  for (const value of [-1, NaN, Infinity]) {
    assert.throws(() => engine.setSchedule({ ...full, queueDepth: value }), /schedule.queueDepth is out of range/);
  }
  assert.throws(
    () => setChanged('schedule.mechanics', (each) => (each.ordering = 'FIFO')),
    /ordering cannot be "FIFO"/,
  );
  const workload = { direction: 'read', requestBytes: 512, depth: 1, spanBytes: 512, microseconds: 1 };
  assert.throws(() => engine.runWorkload('v', 1, workload as any), /workload.direction cannot be "read"/);
});

function simulation(drive: 'ssd' | 'hdd-7200', schedule: EngineSchedule, programs: Partial<Program>[]): Simulation {
  return {
    disks: [{ drive: driveOf(drive), schedule }],
    scheduler: 'steadio',
    volumes: programs.map((_, index) => ({ name: `v${index}`, startBytes: index * GiB })),
    programs: programs.map((each, volume) => ({
      volume,
      operation: 'Write',
      requestBytes: 4 * KiB,
      spanBytes: GiB,
      depth: 1,
      ...each,
    })),
    microseconds: 2e6,
    seed: 1,
    mostCommands: 1e7,
  };
}

test('a simulation is decoded as strictly', () => {
  const run = simulation('ssd', plainSchedule(), [{ think: 1 } as Partial<Program>]);
  assert.throws(() => native().simulate(run), { message: 'simulation.programs[0].think is not a known field' });
});

test("the scheduler goes by the schedule's journal and follow-up wait", async () => {
  const write = { ...stream, window: undefined, latencyTargetMicroseconds: 50_000, burst: 4 };
  const schedule = {
    ...plainSchedule(1),
    readCosts: costs(),
    writeCosts: costs(),
    volumes: [{ name: 'v0', weight: 1, write }],
  };
  const programs = [{ thinkMicroseconds: 100, syncEvery: 1 }, { operation: 'Read', depth: 8 } as const];
  const run = (terms: Partial<EngineSchedule>) =>
    native().simulate(simulation('ssd', { ...schedule, ...terms }, programs));
  const usual = await run({});

  const longJournal = await run({ journal: { writes: 8, flushes: 8, bytes: 32 * KiB } });
  ok(longJournal.volumes[0]!.write.onTime > 2 * usual.volumes[0]!.write.onTime);
  const longWait = await run({ followUpMicroseconds: 20_000 });
  ok(longWait.programs[1]!.bytes < usual.programs[1]!.bytes);
});

test("a disk that seeks is flushed as often as the schedule's longest write run says", async () => {
  const flushes = async (longestWriteRunMicroseconds: number) => {
    const mechanics = { ...full.mechanics, ordering: 'CScan' as const };
    const schedule = { ...plainSchedule(1, MiB), mechanics, longestWriteRunMicroseconds };
    const { disks, programs } = await native().simulate(
      simulation('hdd-7200', schedule, [{ requestBytes: MiB, depth: 4, sequential: true }]),
    );
    return disks[0]!.commands - programs[0]!.answered;
  };
  ok((await flushes(50_000)) > 3 * (await flushes(500_000)));
});
