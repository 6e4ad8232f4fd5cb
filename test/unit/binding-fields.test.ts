import assert from 'node:assert/strict';
import { readFileSync, readdirSync } from 'node:fs';
import { test } from 'node:test';

const textOf = (folder: string, ending: string) => {
  const url = new URL(`../../${folder}/`, import.meta.url);
  const names = readdirSync(url).filter((name) => name.endsWith(ending));
  return names.map((name) => readFileSync(new URL(name, url), 'utf8')).join('\n');
};

// The binding takes an absent field for 0 or false, so a name changed on one side only would switch it off in silence.
test('every field that the binding reads is one that the types declare', () => {
  const reads = /\.(?:value|flag|number|count|positive|smallCount|time|timeOrNever|choice<\w+>)\(\s*"(\w+)"/g;
  const read = [...textOf('native/binding', '.cc').matchAll(reads)].map(([, name]) => name);
  const declared = new Set([...textOf('node-agent/engine', 'types.ts').matchAll(/(\w+)\??:/g)].map(([, name]) => name));
  assert.ok(read.includes('chunkBytes'), 'the pattern finds the fields');
  assert.deepEqual(
    read.filter((name) => !declared.has(name)),
    [],
  );
});
