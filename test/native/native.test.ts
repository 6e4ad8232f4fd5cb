import assert from 'node:assert/strict';
import { test } from 'node:test';
import { run } from '../cluster/commands.ts';
import { buildProgram } from '../support/native-build.ts';
import { inFolder, runCppTests } from './cpp-tests.ts';

test('the C++ tests pass, optimised', async (t) => {
  t.diagnostic(await runCppTests('optimised', inFolder('test'), ['-O2']));
});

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
