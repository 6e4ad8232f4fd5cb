import assert from 'node:assert/strict';
import { test } from 'node:test';
import { MiB } from '../../crds/units.ts';
import { repository, steadio } from '../support/command.ts';
import { ok } from '../support/ok.ts';
import { within } from '../support/ranges.ts';
import {
  BOSCHS_VIDEOS,
  blockingPrograms,
  boschsStreams,
  chainedReads,
  floorsThrough,
  interactiveBesideStreams,
  randomReadsOfOneStripe,
  readsBesideStalls,
  sequentialFloor,
} from './arrays.ts';

const MODELS = ['hdd-7200', 'ssd', 'cloud'] as const;

test("three stripes admit 2.7 times one disk's sequential floor, and none of it is late", async () => {
  for (const model of MODELS) {
    for (const direction of ['read', 'write'] as const) {
      const [one, three] = [await sequentialFloor(model, 1, direction), await sequentialFloor(model, 3, direction)];
      within(three.admitted / one.admitted, 2.7, 3.1);
      assert.deepEqual([three.got, three.late], [three.admitted, 0], `${model} ${direction}`);
    }
  }
});

test('a Random floor on stripes holds when all of its requests fall on one disk', async () => {
  for (const model of MODELS) {
    const { onTime, late } = await randomReadsOfOneStripe(model);
    assert.deepEqual([onTime > 0, late], [true, 0], model);
  }
});

test("Bosch's streams are admitted up to 62% of the three disks' sequential rate", async () => {
  for (const video of BOSCHS_VIDEOS) {
    const { admitted, sequential, late } = await boschsStreams(video, { type: 'Statistical', quality: '99.9%' });
    within(sequential, 25e6, 25.6e6);
    within(admitted / sequential, 0.62, 1);
    assert.equal(late, 0);
  }
});

test("preemption nearly halves an interactive read's response in Dimitrijević's array", async () => {
  const [without, preempting] = [
    await interactiveBesideStreams('Never'),
    await interactiveBesideStreams('Conservative'),
  ];
  within(preempting.response / without.response, 0, 0.55);
  within(without.idle - preempting.idle, 0, 0.015);
  assert.deepEqual([preempting.late, without.migrations], [0, 0]);
  ok(preempting.migrations > 0 && preempting.splits > 0);
});

test('six chained reads end within 100 ms behind large requests', async () => {
  within(await chainedReads('Conservative'), 6, 10);
});

test("a mirror hides one disk's stalls from its reads", async () => {
  for (const model of MODELS) within((await readsBesideStalls(model, 2)) / (await readsBesideStalls(model, 1)), 0, 0.2);
});

for (const type of ['Guaranteed', 'Statistical'] as const) {
  test(`${type} floors that fill a mirror hold when a disk fails, and while it is rebuilt`, async () => {
    for (const model of ['hdd-7200', 'cloud'] as const) {
      for (const event of ['failure', 'rebuild'] as const) {
        for (const { share, late, columns } of await floorsThrough(model, event, type)) {
          const { copies, copiedBytes } = columns[0]!;
          assert.deepEqual([share, late], [1, 0], `${model} ${event}`);
          assert.equal(copies[1]!.isBehind, event === 'failure');
          assert.equal(copiedBytes >= 256 * MiB, event === 'rebuild');
        }
      }
    }
  });
}

test('programs that wait for each answer get their rates on full stripes and mirrors', async () => {
  for (const model of MODELS) {
    for (const shape of [{ stripes: 3 }, { mirrors: 2 }]) {
      for (const habit of [
        { access: 'Random', direction: 'write' },
        { access: 'Sequential', direction: 'read' },
      ] as const)
        within((await blockingPrograms(model, shape, habit)).least, 0.99, 1);
    }
  }
});

test('the example delivers its floors in `steadio simulate`', async () => {
  const { code, stdout } = await steadio(['simulate', '-f', `${repository}examples/arrays.yaml`, '--model=hdd-7200']);
  assert.match(stdout, /recordings .* 75Mi\/s +75Mi\/s +100% [^]*ledger .* 100% [^]*Disk c is /);
  assert.equal(code, 0);
});
