import assert from 'node:assert/strict';
import { test } from 'node:test';
import { EMPTY_SCHEDULE } from '../../crds/schedule.ts';
import { engineSchedule } from '../../node-agent/engine/schedule.ts';
import { limitsBeside } from '../../operator/admission/limits.ts';
import { checkRequest, requestedGrant } from '../../operator/admission/request.ts';
import { reservation } from '../support/manifests.ts';

const asking = (spec: object) => reservation('r', spec) as any;
const ungranted = (spec: object, expiredIn?: object): any => ({ reservation: asking(spec), volume: 'v', expiredIn });
const reader = requestedGrant(asking({ read: { bandwidth: 900 } }), { type: 'Guaranteed' }, 'v');
const both = { read: { limit: 10 }, write: { limit: 20 } };

const cases: [name: string, grants: any[], ungranted: any[], expected?: object][] = [
  ['a reservation with only a floor leaves nothing', [], [ungranted({ read: { bandwidth: 5 } }, {})]],
  [
    'the lowest limit of a direction holds',
    [],
    [ungranted({ write: { limit: 15 } }), ungranted(both)],
    { readBytesPerSecond: 10, writeBytesPerSecond: 15 },
  ],
  ["no limit undercuts another reservation's floor", [reader], [ungranted(both)], { writeBytesPerSecond: 20 }],
  ['a limit in requests holds too', [], [ungranted({ read: { iopsLimit: 50 } })], { readRequestsPerSecond: 50 }],
  ['an expired reservation keeps its weight', [], [ungranted({}, { weight: 7 })], { weight: 7 }],
  ['but not that of a class which is closed to it', [], [ungranted({}, { weight: 7, namespaces: ['other'] })]],
];

for (const [name, grants, others, expected] of cases) {
  test(name, () => assert.deepEqual(limitsBeside(grants, others), expected && [{ volume: 'v', ...expected }]));
}

test('the engine gets a grant for one direction and a limit for the other', () => {
  const limits = limitsBeside([reader], [ungranted(both, { weight: 7 })]);
  const { volumes } = engineSchedule(undefined, { ...EMPTY_SCHEDULE, grants: [reader], limits }, 0.1);
  assert.deepEqual(
    volumes.map(({ weight, read, write }) => [
      weight,
      ...[read!, write!].map((each) => [each.requestsPerPeriod, each.limitBytesPerSecond]),
    ]),
    [[7, [1, undefined], [0, 20]]],
  );
});

test('an iopsLimit may not undercut the floor, whose large requests arrive in pieces', () => {
  const refusal = (iopsLimit: number, requestSize: string) =>
    checkRequest(asking({ read: { bandwidth: '8Mi', iopsLimit } }), { type: 'Guaranteed', requestSize })?.message;
  assert.equal(refusal(32, '256Ki'), undefined);
  assert.match(refusal(31, '256Ki')!, /read.iopsLimit is below the 32 requests/);
  assert.match(refusal(8, '4Mi')!, /below the 16 requests/);
});
