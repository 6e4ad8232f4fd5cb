import { test } from 'node:test';
import { inFolder, runCppTests } from './cpp-tests.ts';

test('the C++ tests pass under the address and undefined-behaviour sanitizers', async (t) => {
  const flags = ['-Werror', '-D_GLIBCXX_ASSERTIONS', '-fsanitize=address,undefined', '-fno-sanitize-recover=all'];
  t.diagnostic(await runCppTests('sanitized', inFolder('test'), flags));
});

test("the engine's threads pass under the thread sanitizer", async (t) => {
  const tests = ['test/engine_thread_test.cc', 'test/slow_calls.cc'];
  // The sanitizer needs addresses that newer kernels hand out at random.
  t.diagnostic(await runCppTests('threads', tests, ['-fsanitize=thread'], ['setarch', '--addr-no-randomize']));
});
