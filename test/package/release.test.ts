import assert from 'node:assert/strict';
import { readdirSync, rmSync, writeFileSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { test } from 'node:test';
import { run } from '../cluster/commands.ts';
import { repository } from '../support/command.ts';
import { asUser, assertPlans, clone, disk, install, scratch } from './installation.ts';

/** To a project that has these modules, with its types. */
async function assertExportsLibrary(modules: string): Promise<void> {
  const program = join(dirname(modules), 'program.mts');
  const source = `import { StreamError, StreamVolume } from 'steadio';
    import type { Player } from 'steadio';
    export const play = (volume: StreamVolume): Promise<Player> => volume.play('door', { rate: 1 });
    // @ts-expect-error A rate is a number.
    export const record = (volume: StreamVolume) => volume.record('door', { rate: '2Mi' });
    console.log(new StreamError('rate', '').code, typeof StreamVolume.open);`;
  writeFileSync(program, source);
  const types = [
    '--strict',
    '--module',
    'nodenext',
    '--typeRoots',
    `${repository}node_modules/@types`,
    '--types',
    'node',
  ];
  await run([`${repository}node_modules/.bin/tsc`, ...types, program], { cwd: scratch });
  const { stdout, stderr } = await asUser([program.replace(/ts$/, 'js')]);
  assert.equal(stdout, 'rate function\n', stderr);
}

test("a release's package needs no TypeScript compiler, and its demo builds the engine and runs without root", async () => {
  await run([process.execPath, 'bin/compile.js'], { cwd: clone });
  const tarball = (await run(['npm', 'pack', '--silent', `--pack-destination=${scratch}`], { cwd: clone })).trim();
  const installed = await install('from-pack', join(scratch, tarball));
  rmSync(join(installed.folder, 'node_modules/typescript'), { recursive: true });
  await assertPlans(installed);
  await assertExportsLibrary(dirname(installed.folder));

  // Optimising would take three times as long, and the other suites run the optimised engine.
  const compiler = join(scratch, 'quick-c++');
  writeFileSync(compiler, '#!/bin/sh\nexec /usr/bin/c++ "$@" -O0\n', { mode: 0o755 });
  const demo = [installed.command, 'demo', '--seconds=2', `--directory=${disk}`];
  const { code, stdout, stderr } = await asUser(demo, { CXX: compiler });
  assert.equal(code, 0, stderr);
  assert.match(
    stdout,
    /needs root, so the same engine drives the same disk without mounts[^]*Reader gets +\S+\/s +\S+\/s/,
  );
  assert.deepEqual(readdirSync(disk), []);
});
