import assert from 'node:assert/strict';
import { test } from 'node:test';
import type { Disk } from '../../crds/disk.ts';
import type { ClassTerms } from '../../crds/qos-class.ts';
import type { Schedule } from '../../crds/schedule.ts';
import type { StreamReservation } from '../../crds/stream-reservation.ts';
import { requestedGrant } from '../../operator/admission/request.ts';
import { Judge } from '../../operator/schedules/judge.ts';
import { planSchedule } from '../../operator/schedules/plan.ts';
import type { Applicant } from '../../operator/schedules/plan.ts';
import * as manifests from '../control-plane/support/manifests.ts';

function disk(status: Disk['status'] = {}): Disk {
  const { metadata, spec } = manifests.disk();
  return { metadata, spec: { ...spec, bestEffortShare: '10%' }, status } as Disk;
}

/** Names stand for age: "a" is the oldest. */
function applicant(name: string, bandwidth: string, generation = 1): Applicant {
  const { metadata, spec } = manifests.reservation(name, bandwidth);
  const reservation = { metadata: { ...metadata, uid: name, generation }, spec } as StreamReservation;
  return { reservation, wanted: requestedGrant(reservation, manifests.CLASSES.firm as ClassTerms, name) };
}

function plan(on: Disk, applicants: Applicant[], judge = new Judge(() => {})): Promise<Schedule> {
  return planSchedule(judge, on, on.status?.schedule?.grants ?? [], applicants);
}

function summary({ grants }: Schedule): string[] {
  return grants.map(
    ({ name, streams, suspended }) => `${name} ${streams[0]?.requestsPerPeriod}${suspended ? ' suspended' : ''}`,
  );
}

test('room that one change frees goes to an older change before a newcomer', async () => {
  const schedule = await plan(disk(), [applicant('b', '20Mi'), applicant('c', '60Mi')]);
  const next = await plan(disk({ schedule }), [
    applicant('a', '40Mi'),
    applicant('b', '60Mi', 2),
    applicant('c', '10Mi', 2),
  ]);
  assert.deepEqual(summary(next), ['b 60', 'c 10']);
});

test('a stale reservation does not undo a newer grant', async () => {
  const schedule = await plan(disk(), [applicant('a', '50Mi', 2)]);
  assert.equal(await plan(disk({ schedule }), [applicant('a', '20Mi', 1)]), schedule);
});

test('during a slowdown, a newcomer gets only room that recovery will not need', async () => {
  const holders = [applicant('a', '20Mi'), applicant('b', '60Mi')];
  const slow = disk({ schedule: await plan(disk(), holders), slowdownPercent: 200 });
  const next = await plan(slow, [...holders, applicant('c', '15Mi'), applicant('d', '9Mi')]);
  assert.deepEqual(summary(next), ['a 20', 'b 60 suspended', 'd 9']);
});

test("a lost schedule comes back whole on a slow disk, under a generation above the agent's", async () => {
  const holders = [applicant('a', '20Mi'), applicant('b', '60Mi')];
  const { grants } = await plan(disk(), holders);
  const recorded = holders.map((holder, index) => ({ ...holder, recorded: grants[index] }));
  const next = await plan(disk({ slowdownPercent: 200, appliedGeneration: 7 }), recorded);
  assert.deepEqual([next.generation, summary(next)], [8, ['a 20', 'b 60 suspended']]);
});

test("the agent's writes to a Disk cause no new admission", async () => {
  let computations = 0;
  const judge = new Judge(() => computations++);
  const applicants = [applicant('a', '60Mi'), applicant('b', '60Mi')];
  const schedule = await plan(disk(), applicants, judge);
  await plan(disk({ schedule }), applicants, judge);
  computations = 0;
  await plan(
    structuredClone(disk({ schedule, freeBytes: 1, appliedGeneration: 1 })),
    structuredClone(applicants),
    judge,
  );
  assert.equal(computations, 0);
});
