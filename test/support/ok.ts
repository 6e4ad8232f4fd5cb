import assert from 'node:assert/strict';

/** assert.ok makes up its message by parsing the caller's source, which under tsx can take a minute. */
export function ok(value: unknown): asserts value {
  assert.ok(value, `expected a true value, and got ${String(value)}`);
}
