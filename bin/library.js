// What `import 'steadio'` gives: client/index.ts, compiled as the command is.
import { pathToFileURL } from 'node:url';
import { compiledMain } from './compile.js';

export const { StreamError, StreamVolume } = await import(
  new URL('../client/index.js', pathToFileURL(compiledMain())).href
);
