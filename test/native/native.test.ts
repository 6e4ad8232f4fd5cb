import assert from 'node:assert/strict';
import { test } from 'node:test';
import { RELEASE_FLAGS } from '../../native/build.js';
import { run } from '../cluster/commands.ts';
import { buildProgram } from '../support/native-build.ts';
import { inFolder, runCppTests } from './cpp-tests.ts';

// With the addon's own flags, ccache already has the product's objects. sanitizers.test.ts makes warnings errors.
test('the C++ tests pass, optimised', async (t) => {
  t.diagnostic(await runCppTests('optimised', inFolder('test'), RELEASE_FLAGS));
});

test('the scheduler links against no system call and no clock', async () => {
  const library = await buildProgram('scheduler.so', {
    sources: inFolder('scheduler'),
    flags: RELEASE_FLAGS,
    linkFlags: ['-shared'],
  });
  const imports = (await run(['nm', '--dynamic', '--undefined-only', '--demangle', library])).trim().split('\n');
  const harmless =
    /operator (new|delete)|std::(__throw|exception|logic_error)|\b(mem(cpy|move|set)|llround|sqrtf?|floor|round)@|_Unwind|__(cxa|cxxabi|gxx|gmon|stack_chk|libc_single_threaded)|_ITM/;
  assert.deepEqual(
    imports.filter((symbol) => !harmless.test(symbol)),
    [],
  );
});
