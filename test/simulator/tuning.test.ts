import { test } from 'node:test';
import { within } from '../support/ranges.ts';
import { SCENARIOS } from './tuning.ts';

for (const [name, { measure, without, lowerIsBetter }] of Object.entries(SCENARIOS)) {
  for (const [rule, off] of Object.entries(without)) {
    test(`${name}: at least 5% worse with ${rule} at ${off}`, async () => {
      const ratio = (await measure({})) / (await measure({ [rule]: off }));
      within(lowerIsBetter ? 1 / ratio : ratio, 1.05, Infinity);
    });
  }
}
