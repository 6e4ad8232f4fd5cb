import assert from 'node:assert/strict';
import { once } from 'node:events';
import { test } from 'node:test';
import { objectsFor } from '../../cli/adopt/objects.ts';
import { diskSets } from '../../crds/disk-set.ts';
import { labelValueOf } from '../../crds/label-value.ts';
import { GiB } from '../../crds/units.ts';
import { ApiError } from '../../lib/kube/api-error.ts';
import { Informer } from '../../lib/kube/informer.ts';
import { createLogger } from '../../lib/log.ts';
import { matchesPattern, selectedPathOf } from '../../node-agent/devices/selection.ts';
import { eventually } from '../support/wait.ts';

test('a name that fits a label stays, and longer ones stay apart', () => {
  assert.equal(labelValueOf('a'.repeat(63)), 'a'.repeat(63));
  const values = ['x', 'y'].map((end) => labelValueOf(`${'a'.repeat(45)}.${'b'.repeat(200)}${end}`));
  for (const value of values) assert.match(value, /^a{45}-[0-9a-f]{16}$/);
  assert.notEqual(values[0], values[1]);
});

test('in a pattern, only * is special, and the whole text must match', () => {
  for (const [pattern, text, expected] of [
    ['sda', 'sda', true],
    ['sda', 'sdaa', false],
    ['sd.', 'sda', false],
    ['sd*', 'xsda', false],
    ['nvme*n1', 'nvme10n1', true],
    ['nvme*n1', 'nvme0n12', false],
    ['ab*ba', 'aba', false],
    ['a*b*b', 'ab', false],
    ['*SSD*', 'Local SSD 2', true],
  ] as const)
    assert.equal(matchesPattern(pattern, text), expected, `${pattern} and ${text}`);
});

test('a device is selected only if every field matches, and a virtual one never by a pattern', async () => {
  const link = '/dev/disk/by-id/made-up-7';
  const device = {
    ...{ name: 'madeup7', paths: ['/dev/madeup7', link], number: '0:0', sizeBytes: 100 * GiB },
    ...{ model: 'Made Up', rotational: false, readOnly: false, isVirtual: false },
  };
  const all = {
    paths: ['/dev/disk/by-id/made-up-*'],
    model: 'Made*',
    minSize: '100Gi',
    maxSize: '100Gi',
    rotational: false,
  };
  for (const selector of [all, { model: 'Made Up' }]) assert.equal(await selectedPathOf(selector, device), link);
  for (const change of [
    { paths: ['/dev/other*'] },
    { model: 'Made' },
    { minSize: '101Gi' },
    { maxSize: '99Gi' },
    { rotational: true },
  ])
    assert.equal(await selectedPathOf({ ...all, ...change }, device), undefined, JSON.stringify(change));
  assert.equal(await selectedPathOf({ minSize: '1Gi' }, device), undefined);
  assert.equal(await selectedPathOf(all, { ...device, isVirtual: true }), undefined);
});

test('a watch that an overloaded server refuses is resumed, and one that has expired is listed again', async (t) => {
  const calls: string[] = [];
  const failures = [new ApiError(429, 'too many requests'), new ApiError(410, 'expired')];
  const client: any = {
    list: () => Promise.resolve({ items: [], metadata: { resourceVersion: `${calls.push('list')}` } }),
    async *watch(_kind: unknown, { resourceVersion, signal }: any) {
      calls.push(`watch from ${resourceVersion}`);
      if (failures.length > 0) throw failures.shift()!;
      yield* await once(signal, 'abort').then(() => []);
    },
  };
  const informer = new Informer(client, diskSets, { log: createLogger('test', 'silent') });
  informer.start();
  t.after(() => informer.stop());
  await eventually(() => assert.deepEqual(calls, ['list', 'watch from 1', 'watch from 1', 'list', 'watch from 4']));
});

test('an adopted volume is tied to the label that its node has, however long its name', () => {
  const nodeName = 'n'.repeat(100);
  const disk: any = { metadata: { name: 'data' }, spec: { nodeName } };
  const claim = { namespace: 'default', name: 'data' };
  const objects: any = objectsFor({
    image: 'image',
    sizeBytes: GiB,
    disk,
    diskNames: ['data'],
    format: 'ext4',
    claim,
    storageClassName: '',
  });
  const [term] = objects[1][1].spec.nodeAffinity.required.nodeSelectorTerms;
  assert.deepEqual(term.matchExpressions[0].values, [labelValueOf(nodeName)]);
});
