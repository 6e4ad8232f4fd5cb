import assert from 'node:assert/strict';
import { after, test } from 'node:test';
import { setImmediate } from 'node:timers/promises';
import type { Disk } from '../../crds/disk.ts';
import type { Schedule } from '../../crds/schedule.ts';
import { candidateOf } from '../../operator/admission/candidate.ts';
import type { Candidate } from '../../operator/admission/candidate.ts';
import { nextSchedule } from '../../operator/admission/next-schedule.ts';
import { ThreadedAdmitter } from '../../operator/schedules/threaded-admitter.ts';
import * as manifests from '../control-plane/support/manifests.ts';
import '../support/compiled.ts';

const NOW = Date.parse('2030-01-01T00:00:00Z');
let computations = 0;
const admitter = new ThreadedAdmitter(() => computations++);
after(() => admitter.stop());

function disk(status: Disk['status'] = {}): Disk {
  const { metadata, spec } = manifests.disk();
  return { metadata, spec: { ...spec, bestEffortShare: '10%' }, status } as Disk;
}

/** Unless `minutesOld` differ, names stand for age: "a" is the oldest. */
function candidate(name: string, bandwidth: string, generation = 1, { priority = 0, minutesOld = 0 } = {}): Candidate {
  const { metadata, spec } = manifests.reservation(name, bandwidth);
  const creationTimestamp = new Date(NOW - minutesOld * 60_000).toISOString();
  const status = generation > 1 ? { grant: {} } : {};
  const reservation = { metadata: { ...metadata, uid: name, generation, creationTimestamp }, spec, status };
  return candidateOf(reservation as any, { ...manifests.CLASSES.firm, priority } as any, name, NOW);
}

/** The grants of those who no longer apply are given up. */
function plan(on: Disk, candidates: Candidate[]): Promise<Schedule> {
  const kept = on.status?.schedule?.grants.filter(({ uid }) => candidates.some(({ request }) => request!.uid === uid));
  return nextSchedule(
    admitter,
    { usage: () => [], take: () => true },
    { disk: on, grants: kept ?? [], candidates, nowMs: NOW },
  );
}

function summary({ grants }: Schedule): string[] {
  return grants.map(
    ({ name, streams, suspended }) => `${name} ${streams[0]?.requestsPerPeriod}${suspended ? ' suspended' : ''}`,
  );
}

test('room that one change frees goes to an older change before a newcomer', async () => {
  const schedule = await plan(disk(), [candidate('b', '20Mi'), candidate('c', '60Mi')]);
  const next = await plan(disk({ schedule }), [
    candidate('a', '40Mi'),
    candidate('b', '60Mi', 2),
    candidate('c', '10Mi', 2),
  ]);
  assert.deepEqual(summary(next), ['b 60', 'c 10']);
});

test('a stale reservation does not undo a newer grant', async () => {
  const schedule = await plan(disk(), [candidate('a', '50Mi', 2)]);
  assert.equal(await plan(disk({ schedule }), [candidate('a', '20Mi', 1)]), schedule);
});

test('during a slowdown, a newcomer gets only room that recovery will not need', async () => {
  const holders = [candidate('a', '20Mi'), candidate('b', '60Mi')];
  const slow = disk({ schedule: await plan(disk(), holders), slowdownPercent: 200 });
  const next = await plan(slow, [...holders, candidate('c', '15Mi'), candidate('d', '9Mi')]);
  assert.deepEqual(summary(next), ['a 20', 'b 60 suspended', 'd 9']);
});

test("a lost schedule comes back whole on a slow disk, under a generation above the agent's", async () => {
  const holders = [candidate('a', '20Mi'), candidate('b', '60Mi')];
  const { grants } = await plan(disk(), holders);
  const recorded = holders.map((holder, index) => ({ ...holder, recorded: grants[index] }));
  const next = await plan(disk({ slowdownPercent: 200, appliedGeneration: 7 }), recorded);
  assert.deepEqual([next.generation, summary(next)], [8, ['a 20', 'b 60 suspended']]);
});

test("the agent's writes to a Disk cause no new admission", async () => {
  const candidates = [candidate('a', '60Mi'), candidate('b', '60Mi')];
  const schedule = await plan(disk(), candidates);
  await plan(disk({ schedule }), candidates);
  computations = 0;
  await plan(structuredClone(disk({ schedule, freeBytes: 1, appliedGeneration: 1 })), structuredClone(candidates));
  assert.equal(computations, 0);
});

test('waiting reservations go by priority, then by age, and after an hour by age alone', async () => {
  const winner = async (...ranks: object[]) =>
    summary(
      await plan(
        disk(),
        ranks.map((rank, index) => candidate('abc'[index]!, '60Mi', 1, rank)),
      ),
    );
  assert.deepEqual(await winner({ minutesOld: 1 }, { minutesOld: 2 }), ['b 60']);
  assert.deepEqual(await winner({ minutesOld: 59 }, { priority: 1 }, { priority: 1, minutesOld: 1 }), ['c 60']);
  assert.deepEqual(await winner({ minutesOld: 61 }, { priority: 1000 }), ['a 60']);
});

test('small reservations that come and go cannot starve a large one', async () => {
  const large = candidate('large', '80Mi', 1, { minutesOld: 10 });
  let smalls = [1, 2, 3].map((index) => candidate(`first-${index}`, '20Mi', 1, { minutesOld: 20 }));
  let schedule = await plan(disk(), smalls);
  const holders: string[][] = [];
  for (const index of [1, 2, 3]) {
    smalls = [...smalls.slice(1), candidate(`later-${index}`, '8Mi')];
    schedule = await plan(disk({ schedule }), [large, ...smalls]);
    holders.push(schedule.grants.map(({ name }) => name));
  }
  assert.deepEqual(holders, [
    ['first-2', 'first-3', 'later-1'],
    ['first-3', 'later-1'],
    ['later-1', 'large'],
  ]);
});

test('a reservation that not even an empty disk could carry holds nobody up', async () => {
  const schedule = await plan(disk(), [candidate('a', '90Mi', 1, { minutesOld: 120 }), candidate('b', '89Mi')]);
  assert.deepEqual(summary(schedule), ['b 89']);
});

test('timers and sockets are served while an admission is worked out', async () => {
  await setImmediate();
  let isAnswered = false;
  const answer = admitter
    .explain({ disk: disk(), grants: [], nowMs: NOW }, candidate('unasked', '1Ti').request!)
    .then(() => (isAnswered = true));
  // After all that this thread can do by itself, and before any message from another, however quick that one is.
  await new Promise((resolve) => process.nextTick(resolve));
  assert.equal(isAnswered, false);
  await answer;
});
