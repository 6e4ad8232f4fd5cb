import assert from 'node:assert/strict';
import { readdirSync } from 'node:fs';
import { test } from 'node:test';
import { run } from '../cluster/commands.ts';
import { repository } from '../support/command.ts';
import { buildProgram } from '../support/native-build.ts';
import { ok } from '../support/ok.ts';

const inFolder = (folder: string) =>
  readdirSync(`${repository}native/${folder}`)
    .filter((file) => file.endsWith('.cc'))
    .map((file) => `${folder}/${file}`);

const product = [
  ...['scheduler', 'engine', 'engine/disk', 'engine/layouts', 'engine/frontends', 'engine/frontends/fuse'].flatMap(
    inFolder,
  ),
  'fuse/fuse_protocol.cc',
];
/** native/test/slow_calls.cc watches these. */
const SLOW_CALLS = ['close', 'ioctl', 'lseek', 'fstatfs', 'fallocate', 'mmap', 'munmap', 'madvise', '_Znwm'];
const libraries = ['-lgtest', '-lgtest_main', '-luring', ...SLOW_CALLS.map((call) => `-Wl,--wrap=${call}`)];

const builds = {
  optimised: { tests: inFolder('test'), flags: ['-O2'] },
  sanitized: {
    tests: inFolder('test'),
    flags: ['-D_GLIBCXX_ASSERTIONS', '-fsanitize=address,undefined', '-fno-sanitize-recover=all'],
  },
  'thread-sanitized': { tests: ['test/engine_thread_test.cc', 'test/slow_calls.cc'], flags: ['-fsanitize=thread'] },
};

for (const [name, { tests, flags }] of Object.entries(builds)) {
  test(`the C++ tests pass, ${name}`, async (t) => {
    const program = await buildProgram(`tests-${name}`, {
      sources: [...tests, ...product],
      flags: [...flags, '-DSTEADIO_HAS_LIBURING', '-Werror'],
      linkFlags: [...flags, ...libraries],
    });
    // The thread sanitizer needs addresses that newer kernels hand out at random.
    const output = await run(['setarch', '--addr-no-randomize', program, '--gtest_brief=1']);
    const summary = /\[ {2}PASSED {2}\] [1-9]\d* tests/.exec(output);
    ok(summary);
    t.diagnostic(summary[0]);
  });
}

test('the scheduler links against no system call and no clock', async () => {
  const library = await buildProgram('scheduler.so', {
    sources: inFolder('scheduler'),
    flags: ['-O2', '-fPIC'],
    linkFlags: ['-shared'],
  });
  const imports = (await run(['nm', '--dynamic', '--undefined-only', '--demangle', library])).trim().split('\n');
  const harmless =
    /operator (new|delete)|std::(__throw|exception)|\b(mem(cpy|move|set)|llround|sqrtf?|floor|round)@|_Unwind|__(cxa|cxxabi|gxx|gmon|stack_chk|libc_single_threaded)|_ITM/;
  assert.deepEqual(
    imports.filter((symbol) => !harmless.test(symbol)),
    [],
  );
});
