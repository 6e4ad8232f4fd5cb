/** What classes and Disks allow, as `steadio plan` and `steadio run` apply it. */
import assert from 'node:assert/strict';
import { test } from 'node:test';
import { Planner } from '../../cli/plan/planner.ts';
import { simpleProfile } from '../support/admission.ts';
import { disk, reservation } from '../support/manifests.ts';

function labelled(name: string, labels: object = {}, spec: object = {}) {
  return {
    ...disk('/d', { profile: simpleProfile, bestEffortShare: '10%', ...spec }),
    metadata: { name, labels },
  } as any;
}

/** Each reservation's disk, or else the reason. */
async function outcomes(disks: any[], terms: object, wanted: [namespace: string, iops: number][]) {
  const spec: any = { type: 'Guaranteed', period: '1s', requestSize: '64Ki', ...terms };
  const inputs = wanted.map(([namespace, iops], index) => {
    const each: any = { ...reservation(`r${index}`, { read: { iops } }), metadata: { name: `r${index}`, namespace } };
    return { reservation: each, spec, volume: `v${index}` };
  });
  const results = await new Planner(
    disks.map((each) => ({ disk: each })),
    0,
  ).admit(inputs);
  return results.map(({ disks: admittedOn, reason }) => admittedOn?.join() ?? reason);
}

const two = [labelled('a', { tier: 'hdd' }), labelled('b', { tier: 'ssd' })];
const three: [string, number][] = [
  ['x', 40],
  ['x', 40],
  ['x', 40],
];

test('a class spreads over disks, or packs one until it is full', async () => {
  assert.deepEqual(await outcomes(two, {}, three), ['a', 'b', 'a']);
  assert.deepEqual(await outcomes(two, { placement: 'Pack' }, three), ['a', 'a', 'b']);
});

test('a class keeps to the disks that it selects, and off a cordoned one', async () => {
  const only = (operator: string, ...values: string[]) => ({
    diskSelector: { matchExpressions: [{ key: 'tier', operator, values }] },
  });
  assert.deepEqual(await outcomes(two, only('NotIn', 'hdd'), three), ['b', 'b', 'InsufficientBandwidth']);
  assert.deepEqual(await outcomes(two, only('In', 'tape'), [['x', 1]]), ['DiskNotSelected']);
  const cordoned = labelled('a', {}, { cordoned: true });
  assert.deepEqual(await outcomes([cordoned, two[1]], {}, three), ['b', 'b', 'InsufficientBandwidth']);
  assert.deepEqual(await outcomes([cordoned], {}, [['x', 1]]), ['DiskCordoned']);
});

test('a class is open to its namespaces alone, and caps each of them across all disks', async () => {
  assert.deepEqual(
    await outcomes(two, { namespaces: ['x'] }, [
      ['x', 1],
      ['y', 1],
    ]),
    ['a', 'NamespaceNotAllowed'],
  );
  const asked: [string, number][] = [
    ['x', 10],
    ['x', 6],
    ['x', 1],
    ['y', 16],
  ];
  for (const namespaceQuota of [{ bandwidth: '1Mi' }, { reservations: 2 }]) {
    assert.deepEqual(await outcomes(two, { namespaceQuota }, asked), ['a', 'b', 'QuotaExceeded', 'b']);
  }
});
