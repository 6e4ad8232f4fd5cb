import assert from 'node:assert/strict';
import { test } from 'node:test';
import { rebalance } from '../../operator/admission/admit.ts';
import { requestedGrant } from '../../operator/admission/request.ts';
import { admitAll, modelOf } from '../support/admission.ts';
import { reservation } from '../support/manifests.ts';
import { near } from '../support/ranges.ts';

const always = (microseconds: number) => ({
  worstCase: `${microseconds}us`,
  binWidth: `${microseconds}us`,
  counts: [1],
});
const ways = ['Read', 'Write'];
/** The device could do 100,000 requests a second. */
const device = {
  queueDepth: 8,
  chunkSize: '16Ki',
  serviceTimes: ways.map((direction) => ({ direction, requestSize: '16Ki', ...always(10) })),
  flush: always(200),
};
const path = {
  transfers: ways.map((direction) => ({ direction, requestSize: '16Ki', latency: '100us', interval: '40us' })),
  syncs: { ext4: always(1000), xfs: always(750), block: always(300) },
};
const measured = modelOf({ ...device, path });
const database = { type: 'Statistical', quality: '99.9%', period: '1s', requestSize: '16Ki', syncedWrites: true };

const wanted = (spec: object, { terms = database as object, name = 'a', format = undefined as any } = {}) =>
  requestedGrant(reservation(name, spec) as any, terms as any, name, { format });

function most(grant: object, model = measured) {
  const { message } = admitAll(model, [grant]).refusals[0];
  return Number(/\.iops: (\d+)/.exec(message)![1]);
}

test("a synced write costs the sync that was timed on the volume's format, or on the dearest", () => {
  const mostOn = (format?: string) => most(wanted({ write: { iops: 1e6 } }, { format }));
  near(mostOn('ext4'), 900, 0.01);
  near(mostOn('xfs'), 1200, 0.01);
  near(mostOn('block'), 3000, 0.01);
  assert.equal(mostOn(), mostOn('ext4'));
});

test("a sync that commits no journal costs what a raw volume's does", () => {
  const budgetOf = (journalCommits?: number) => {
    const terms = { type: 'Guaranteed', period: '1s', requestSize: '16Ki' };
    const grant = wanted({ write: { iops: 100, syncs: 100, journalCommits } }, { terms, format: 'ext4' });
    return admitAll(measured, [grant]).grants[0].streams[0].budgetMicroseconds;
  };
  assert.deepEqual([undefined, 200, 25, 0].map(budgetOf), [100_000, 100_000, 25 * 1000 + 75 * 300, 30_000]);
});

test("a reservation's own syncs replace its class's, also where they are none or less than one a period", () => {
  const streamOf = (write: object, terms?: object) =>
    admitAll(measured, [wanted({ write }, { terms })]).grants[0].streams[0];
  assert.equal(streamOf({ iops: 150 }).syncsPerPeriod, 150);
  assert.equal(streamOf({ iops: 150, syncs: 0 }).syncsPerPeriod, undefined);
  assert.equal(streamOf({ iops: 150, syncs: 0.2 }).syncsPerPeriod, 1);
  assert.equal(streamOf({ iops: 150 }, { ...database, syncedWrites: undefined }).syncsPerPeriod, undefined);
  const guaranteed = { type: 'Guaranteed', period: '1s', requestSize: '16Ki' };
  assert.equal(streamOf({ iops: 1000, syncs: 100 }, guaranteed).budgetMicroseconds, 1000 * 40 + 100 * 1000);
  near(streamOf({ iops: 1000, syncs: 100 }).budgetMicroseconds, 150_000, 0.07);
});

test('without a timed sync, its writes, flushes and the steps between them are added up', () => {
  // Three writes of two chunks with the queue of 8 to themselves, two flushes and four steps: 1,280 µs.
  near(most(wanted({ write: { iops: 1e6 } }), modelOf(device)), 0.9e6 / 1280, 0.01);
});

test('the path limits a fast disk, and its latency limits a program to the requests that it keeps in flight', () => {
  near(most(wanted({ read: { iops: 1e6 } }), modelOf(device)), 90_000, 0.01);
  near(most(wanted({ read: { iops: 1e6, concurrency: 32 } })), 22_500, 0.01);
  near(most(wanted({ read: { iops: 1e6, concurrency: 2 } })), 18_000, 0.01);
  near(most(wanted({ read: { iops: 1e6 } })), 9000, 0.01);
  const [refusal] = admitAll(measured, [wanted({ read: { iops: 10_000 } })]).refusals;
  assert.match(refusal.message, /a read takes 100us.* keep 1 in flight .*read\.concurrency/);
});

test('a neighbour is refused if the wait behind it would take a blocking program below its rate', () => {
  const beside = (iops: number) =>
    admitAll(measured, [wanted({ read: { iops } }), wanted({ read: { iops: 12_000, concurrency: 8 } }, { name: 'b' })]);
  assert.deepEqual(beside(6000).refusals, []);
  assert.match(beside(8000).refusals[0].message, /would break an earlier Statistical/);
});

test('a grant from before concurrency and syncs were priced keeps its terms', () => {
  const old = admitAll(modelOf(device), [wanted({ write: { iops: 20_000, syncs: 0 } })]).grants;
  delete old[0].streams[0].concurrency;
  const [kept] = rebalance(measured, old);
  assert.deepEqual([kept!.suspended, kept!.streams[0]!.requestsPerPeriod], [undefined, 20_000]);
});

test('an Interactive class with no target gets 50ms, or one that a slower disk can keep for two such streams', () => {
  const terms = { type: 'Interactive', burst: 2, requestSize: '16Ki' };
  const targetsOn = (syncMicroseconds: number) => {
    const model = modelOf({ ...device, path: { ...path, syncs: { ext4: always(syncMicroseconds) } } });
    const both = ['a', 'b'].map((name) => wanted({ write: { iops: 1 } }, { terms, name }));
    return admitAll(model, both).grants.map(({ latencyTarget }) => latencyTarget);
  };
  assert.deepEqual(targetsOn(5000), ['50ms', '50ms']);
  assert.deepEqual(targetsOn(30_000), ['200ms', '200ms']);
});
