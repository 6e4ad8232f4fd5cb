import assert from 'node:assert/strict';
import { tmpdir } from 'node:os';
import { test } from 'node:test';
import { launch } from '../support/command.ts';
import { buildProgram } from '../support/native-build.ts';

const RUNS = process.env.STEADIO_TEST_FUZZ_RUNS ?? '2000000';

test('libFuzzer finds no FUSE request that the parser lets out of bounds', async () => {
  const flags = ['-O1', '-g', '-fsanitize=fuzzer,address,undefined', '-fno-sanitize-recover=all'];
  const sources = ['test/tools/fuse_fuzzer.cc', 'fuse/fuse_protocol.cc'];
  const fuzzer = await buildProgram('fuse-fuzzer', { sources, flags, linkFlags: flags, program: 'clang++' });
  const args = ['-seed=1', `-runs=${RUNS}`, '-max_len=88', '-use_value_profile=1'];
  const { code, stderr } = await launch(fuzzer, args, { cwd: tmpdir() }).ended;
  assert.equal(code, 0, stderr.slice(-3000));
  assert.match(stderr, new RegExp(`Done ${RUNS} runs`));
});
