import { readdirSync } from 'node:fs';
import { run } from '../cluster/commands.ts';
import { repository } from '../support/command.ts';
import { buildProgram } from '../support/native-build.ts';
import { ok } from '../support/ok.ts';

export const inFolder = (folder: string) =>
  readdirSync(`${repository}native/${folder}`)
    .filter((file) => file.endsWith('.cc'))
    .map((file) => `${folder}/${file}`);

const product = [
  ...[
    'scheduler',
    'array',
    'streams/store',
    'streams/server',
    'engine',
    'engine/disk',
    'engine/layouts',
    'engine/frontends',
    'engine/frontends/fuse',
  ].flatMap(inFolder),
  'fuse/fuse_protocol.cc',
];
/** native/test/slow_calls.cc watches these. The last is operator new. */
const SLOW_CALLS = ['close', 'ioctl', 'lseek', 'fstatfs', 'fallocate', 'mmap', 'munmap', 'madvise', '_Znwm'];
const libraries = ['-lgtest', '-lgtest_main', '-luring', ...SLOW_CALLS.map((call) => `-Wl,--wrap=${call}`)];

/** Builds and runs files of native/test. Resolves to GoogleTest's summary. */
export async function runCppTests(
  name: string,
  tests: string[],
  flags: string[],
  launcher: string[] = [],
): Promise<string> {
  const program = await buildProgram(`tests-${name}`, {
    sources: [...tests, ...product],
    flags: [...flags, '-DSTEADIO_HAS_LIBURING'],
    linkFlags: [...flags, ...libraries],
  });
  const summary = /\[ {2}PASSED {2}\] [1-9]\d* tests/.exec(await run([...launcher, program, '--gtest_brief=1']));
  ok(summary);
  return summary[0];
}
