#!/usr/bin/env node
// A packed release has dist/. A checkout, or an install straight from git, has only the TypeScript, and must not
// depend on an install script having run.
import { existsSync } from 'node:fs';

const compiled = new URL('../dist/cli/main.js', import.meta.url);
const isCheckout = existsSync(new URL('../tsconfig.json', import.meta.url));
if (!isCheckout && existsSync(compiled)) await import(compiled);
else await (await import('./from-source.js')).runFromSource();
