#!/usr/bin/env node
// A packed release has dist/. A checkout, or an install straight from git, runs the TypeScript as it is, so that
// nothing depends on an install script.
import { existsSync } from 'node:fs';

const compiled = new URL('../dist/cli/main.js', import.meta.url);
const isCheckout = existsSync(new URL('../tsconfig.json', import.meta.url));
if (!isCheckout && existsSync(compiled)) {
  await import(compiled);
} else {
  (await import('tsx/esm/api')).register({ tsconfig: false });
  await import('../cli/main.ts');
}
