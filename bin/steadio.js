#!/usr/bin/env node
// The image has dist/. A checkout or an npm install has only the TypeScript: install scripts may be turned off, and
// with a build or prepack script in package.json, npm 10 installs a git URL globally as a link that leads nowhere.
import { existsSync } from 'node:fs';

const compiled = new URL('../dist/cli/main.js', import.meta.url);
const isCheckout = existsSync(new URL('../tsconfig.json', import.meta.url));
if (!isCheckout && existsSync(compiled)) await import(compiled);
else await (await import('./from-source.js')).runFromSource();
