/** The command where it has only its sources to start from. */
import assert from 'node:assert/strict';
import { appendFileSync, rmSync } from 'node:fs';
import { join } from 'node:path';
import { test } from 'node:test';
import { launch } from '../support/command.ts';
import { asUser, assertPlans, clone, disk, install } from './installation.ts';

test('from a git URL, plan works for any user, and a command that needs the engine says what is missing', async () => {
  const installed = await install('from-git', `git+file://${clone}`);
  await Promise.all([assertPlans(installed), assertPlans(installed)]);
  const plugin = installed.command.replace(/steadio$/, 'kubectl-steadio');
  assert.match((await asUser([plugin, '--help'])).stdout, /^Usage: kubectl steadio /);
  const { code, stderr } = await asUser([installed.command, 'profile', disk], { CXX: 'no-such-compiler' });
  assert.equal(code, 1);
  assert.match(stderr, /needs a C\+\+20 compiler, and no-such-compiler is not installed/);
});

test('a checkout never runs code that is older than its sources', async () => {
  const version = () => launch(process.execPath, [join(clone, 'bin/steadio.js'), '--version']).ended;
  assert.equal((await version()).code, 0);
  appendFileSync(join(clone, 'lib/errors.ts'), "console.error('edited');\n");
  assert.equal((await version()).stderr, 'edited\n');
  appendFileSync(join(clone, 'lib/errors.ts'), 'const = ;\n');
  assert.match((await version()).stderr, /lib\/errors.ts: /);
  rmSync(join(clone, 'lib/errors.ts'));
  assert.match((await version()).stderr, /Cannot find module .*errors\.js/);
});
