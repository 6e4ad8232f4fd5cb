import assert from 'node:assert/strict';

export function within(value: number, least: number, most: number): void {
  assert.ok(value >= least && value <= most, `${value} is not from ${least} to ${most}`);
}

/** `tolerance` is a share of `expected`. */
export function near(value: number, expected: number, tolerance: number): void {
  within(value, expected * (1 - tolerance), expected * (1 + tolerance));
}
