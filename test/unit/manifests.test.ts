/** Reading what kubectl reads. */
import assert from 'node:assert/strict';
import { test } from 'node:test';
import { parseObjects } from '../../cli/manifests/documents.ts';
import { GiB, bytes } from '../../crds/units.ts';

const read = (text: string) => parseObjects({ name: 'file', text });
const HEAD = 'apiVersion: v1\nkind: ConfigMap\n';
const json = (data: unknown, spaces = 0) => JSON.stringify({ apiVersion: 'v1', kind: 'ConfigMap', data }, null, spaces);

const READINGS: [string, string, unknown[]][] = [
  ['a repeated key', `${HEAD}data: { a: 1, a: 2 }`, [{ a: 2 }]],
  ['JSON objects in a row', `${json('}{')}${json('"} {', 2)}\n${json('\\')}`, ['}{', '"} {', '\\']],
  ['JSON and then YAML, whose text is left alone', `${json(1)}\n---\n${HEAD}data: |\n  {}\n  {}`, [1, '{}\n{}\n']],
  ['YAML in braces', '{ apiVersion: v1, kind: ConfigMap, data: 1 } # one', [1]],
  [
    'booleans and numbers of YAML 1.1',
    `${HEAD}data: [yes, Off, 'no', 010, 1_000, 0x10, 089, 1e3]`,
    [[true, false, 'no', 8, 1000, 16, 89, 1000]],
  ],
  [
    'times, which stay text',
    `${HEAD}data: [2030-01-31T02:00:00Z, 2030-01-31, 1:30]`,
    [['2030-01-31T02:00:00Z', '2030-01-31', '1:30']],
  ],
  ['merges and aliases', `${HEAD}x: &x { a: 1, b: 1 }\ndata: { <<: *x, b: 2, c: null }`, [{ a: 1, b: 2 }]],
  ['tags of other tools', `${HEAD}data: [!Ref a, !!binary aGk=, !x { b: 1 }]`, [['a', 'aGk=', { b: 1 }]]],
  ['a list that is not indented', `${HEAD}data: [\n1,\n2]`, [[1, 2]]],
  [
    'joined files, and empty documents',
    `\ufeff${HEAD}data: 1\n--- # next\n\ufeff${HEAD}data: 2\n...\n---\n---\n`,
    [1, 2],
  ],
  [
    'a list of one kind, and an empty one',
    'apiVersion: v1\nkind: PodList\nitems: [data: 1]\n---\napiVersion: v1\nkind: List\nitems:',
    [1],
  ],
];
for (const [name, text, expected] of READINGS) {
  test(`reads ${name}`, () =>
    assert.deepEqual(
      read(text).map(({ value }) => value.data),
      expected,
    ));
}

const doublings = Array.from({ length: 40 }, (_, level) => `a${level + 1}: &a${level + 1} [*a${level}, *a${level}]`);
const REFUSALS: [string, string, RegExp][] = [
  ['aliases that multiply', `${HEAD}a0: &a0 []\n${doublings.join('\n')}`, /file: its aliases repeat more than/],
  ['an alias within itself', `${HEAD}a: &a [*a]`, /nested more than 256/],
  ['deep JSON', `{"a":${'['.repeat(300)}${']'.repeat(300)}}`, /nested more than 256/],
  ['a broken object in a row', `${json(1)}\n{"a": }`, /file: .*JSON/],
];
for (const [name, text, message] of REFUSALS) test(`refuses ${name}`, () => assert.throws(() => read(text), message));

test('reads a map of 200,000 keys', () => {
  const keys = Array.from({ length: 200_000 }, (_, index) => `  key${index}: value\n`);
  assert.equal(Object.keys(read(`${HEAD}data:\n${keys.join('')}`)[0]!.value.data as object).length, keys.length);
});

test('every form of a Kubernetes quantity has its value, rounded up to a byte', () => {
  const values = {
    '1e9': 1e9,
    '1E+3': 1000,
    '12e-1': 2,
    '+1Gi': GiB,
    '.5Gi': GiB / 2,
    '5.': 5,
    '1.1G': 11e8,
    '1500m': 2,
    '1n': 1,
    '1E': 1e18,
    '1Ei': 2 ** 60,
    '0.0000001Ti': 109_952,
  };
  for (const [text, value] of Object.entries(values)) assert.equal(bytes(text), value, text);
  for (const text of ['', '.', 'Gi', '1K', '1gi', '1GB', '1 Gi', '-1', '1e', '1e1.5', '0x10', '1e3Ki'])
    assert.equal(bytes(text), NaN, text);
});
