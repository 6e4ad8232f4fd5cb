#!/usr/bin/env node
import { basename } from 'node:path';
import { CommanderError } from 'commander';
import { hasCode, messageOf } from '../lib/errors.ts';
import { InputError, printable } from './input-error.ts';
import { buildProgram } from './program.ts';

const BAD_INPUT = 2;
const isPlugin = basename(process.argv[1] ?? '').startsWith('kubectl-');

async function main(): Promise<number> {
  let exitCode = 0;
  try {
    await buildProgram((code) => (exitCode = code), isPlugin ? 'kubectl steadio' : 'steadio').parseAsync();
    return exitCode;
  } catch (error) {
    if (error instanceof CommanderError) return error.exitCode === 0 ? 0 : BAD_INPUT;
    process.stderr.write(`${printable(messageOf(error)).replace(/^/gm, 'steadio: ')}\n`);
    return error instanceof InputError ? BAD_INPUT : 1;
  }
}

// A reader that has gone, such as head or a closed terminal, must not stop the volumes being served.
for (const stream of [process.stdout, process.stderr]) {
  stream.on('error', (error) => {
    if (!hasCode(error, 'EPIPE', 'EIO', 'ERR_STREAM_DESTROYED')) throw error;
  });
}

const exitCode = await main();
// Servers and native threads would keep the process alive; output to a pipe may still be on its way.
await Promise.all([process.stdout, process.stderr].map((stream) => new Promise((done) => stream.write('', done))));
process.exit(exitCode);
