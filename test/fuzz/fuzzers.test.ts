import assert from 'node:assert/strict';
import { tmpdir } from 'node:os';
import { test } from 'node:test';
import { inFolder } from '../native/cpp-tests.ts';
import { launch } from '../support/command.ts';
import { buildProgram } from '../support/native-build.ts';

const store = inFolder('streams/store');
const FUZZERS = [
  {
    what: 'FUSE request that the parser lets out of bounds',
    name: 'fuse',
    sources: ['fuse/fuse_protocol.cc'],
    runs: 2_000_000,
    mostBytes: 88,
  },
  {
    what: 'line or ring with which a client harms a stream volume',
    name: 'stream_server',
    sources: [...store, ...inFolder('streams/server'), 'array/buffer.cc'],
    runs: 5000,
    mostBytes: 512,
  },
  {
    what: "image that leads a stream store's reader astray",
    name: 'stream_store',
    sources: store,
    runs: 5000,
    mostBytes: 256,
  },
];

for (const { what, name, sources, mostBytes, ...fuzzer } of FUZZERS) {
  test(`libFuzzer finds no ${what}`, async () => {
    const runs = process.env.STEADIO_TEST_FUZZ_RUNS ?? fuzzer.runs;
    const flags = [
      '-O1',
      '-g',
      '-D_GLIBCXX_ASSERTIONS',
      '-fsanitize=fuzzer,address,undefined',
      '-fno-sanitize-recover=all',
    ];
    const recipe = {
      sources: [`test/tools/${name}_fuzzer.cc`, ...sources],
      flags,
      linkFlags: flags,
      program: 'clang++',
    };
    const args = [
      '-seed=1',
      `-runs=${runs}`,
      `-max_len=${mostBytes}`,
      '-len_control=0',
      '-use_value_profile=1',
      '-timeout=60',
    ];
    const { code, stderr } = await launch(await buildProgram(`${name}-fuzzer`, recipe), args, { cwd: tmpdir() }).ended;
    assert.equal(code, 0, stderr.slice(-3000));
    assert.match(stderr, new RegExp(`Done ${runs} runs`));
  });
}
