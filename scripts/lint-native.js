// Checks all C++, tests too, with clang-format and clang-tidy. With --fix, only formats it.
import { execFile } from 'node:child_process';
import { availableParallelism } from 'node:os';
import { promisify } from 'node:util';
import { LANGUAGE_FLAGS, addonFlags, sourcesIn } from '../native/build.js';

const folders = [
  'scheduler',
  'array',
  'streams',
  'engine',
  'fuse',
  'drive',
  'simulator',
  'system',
  'profiler',
  'binding',
  'keeper',
  'test',
];

async function check(program, args) {
  try {
    await promisify(execFile)(program, args, { maxBuffer: 1 << 26 });
  } catch (error) {
    console.error(error.code === 'ENOENT' ? `${program} is not installed` : error.stdout + error.stderr);
    process.exitCode = 1;
  }
}

const fix = process.argv.includes('--fix');
await check('clang-format', [...(fix ? ['-i'] : ['--dry-run', '--Werror']), ...sourcesIn(folders, /\.(cc|h)$/)]);
if (!fix) {
  const work = sourcesIn(folders).values();
  const flags = [...LANGUAGE_FLAGS, ...addonFlags({ liburing: true })];
  const worker = async () => {
    for (const source of work) await check('clang-tidy', ['--quiet', source, '--', ...flags]);
  };
  await Promise.all(Array.from({ length: availableParallelism() }, worker));
}
