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

const engine = [
  'engine/engine.cc',
  'engine/io_thread.cc',
  'engine/disk/chunk_runner.cc',
  ...inFolder('engine/frontends'),
  ...inFolder('engine/frontends/fuse'),
  'fuse/fuse_protocol.cc',
];
const sources = [...inFolder('test'), ...inFolder('scheduler'), ...engine];
const sanitizers = ['-fsanitize=address,undefined', '-fno-sanitize-recover=all'];

for (const [name, flags] of Object.entries({
  optimised: ['-O2'],
  sanitized: ['-D_GLIBCXX_ASSERTIONS', ...sanitizers],
})) {
  test(`the C++ tests pass, ${name}`, async (t) => {
    const linkFlags = [...flags, '-lgtest', '-lgtest_main'];
    const program = await buildProgram(`tests-${name}`, { sources, flags: [...flags, '-Werror'], linkFlags });
    const summary = /\[ {2}PASSED {2}\] [1-9]\d* tests/.exec(await run([program, '--gtest_brief=1']));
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
