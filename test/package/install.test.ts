/** The command as a user installs it, outside the checkout and with install scripts turned off. */
import assert from 'node:assert/strict';
import {
  appendFileSync,
  chmodSync,
  chownSync,
  cpSync,
  existsSync,
  mkdirSync,
  mkdtempSync,
  readdirSync,
  rmSync,
  symlinkSync,
  writeFileSync,
} from 'node:fs';
import { join } from 'node:path';
import { after, test } from 'node:test';
import { run } from '../cluster/commands.ts';
import { launch, repository } from '../support/command.ts';

const NOBODY = 65534;

const scratch = mkdtempSync('/var/tmp/steadio-test-');
after(() => rmSync(scratch, { recursive: true }));
chmodSync(scratch, 0o755);

// A repository of the work tree as it is, so that packing neither reads nor leaves anything in the checkout.
const clone = join(scratch, 'clone');
const files = await run(['git', 'ls-files', '-z', '--cached', '--others', '--exclude-standard'], { cwd: repository });
for (const file of files.split('\0').filter((each) => each && existsSync(join(repository, each)))) {
  cpSync(join(repository, file), join(clone, file));
}
const git = (...args: string[]) =>
  run(['git', '-c', 'user.name=test', '-c', 'user.email=test@example.com', ...args], { cwd: clone });
await git('init', '--quiet');
await git('add', '--all');
await git('commit', '--quiet', '--no-gpg-sign', '--message=test');

symlinkSync(join(repository, 'node_modules'), join(clone, 'node_modules'));

const [home, disk] = [join(scratch, 'home'), join(scratch, 'disk')];
const uid = process.getuid!() === 0 ? NOBODY : undefined;
for (const folder of [home, disk]) {
  mkdirSync(folder);
  if (uid) chownSync(folder, uid, uid);
}
// Root's own Node may be in a folder that others cannot enter.
cpSync(process.execPath, join(home, 'node'));

/** Under root, as a user who cannot write to the package. */
function asUser(args: string[], env: NodeJS.ProcessEnv = {}) {
  const options = {
    uid,
    cwd: '/',
    env: { HOME: home, PATH: '/usr/bin:/bin', XDG_CACHE_HOME: '', TMPDIR: home, ...env },
  };
  return launch(join(home, 'node'), args, options).ended;
}

async function install(name: string, source: string) {
  const prefix = join(scratch, name);
  await run(['npm', 'install', '--global', '--ignore-scripts', '--prefer-offline', `--prefix=${prefix}`, source], {
    cwd: scratch,
  });
  return { command: join(prefix, 'bin/steadio'), folder: join(prefix, 'lib/node_modules/steadio') };
}

async function assertPlans({ command, folder }: { command: string; folder: string }): Promise<void> {
  const { stdout, stderr } = await asUser([command, 'plan', '-f', join(folder, 'examples/standalone.yaml')]);
  assert.match(stdout, /default\/cameras +video +yes/, stderr);
}

test('from a git URL, plan works for any user, and a command that needs the engine says what is missing', async () => {
  const installed = await install('from-git', `git+file://${clone}`);
  await Promise.all([assertPlans(installed), assertPlans(installed)]);
  const plugin = installed.command.replace(/steadio$/, 'kubectl-steadio');
  assert.match((await asUser([plugin, '--help'])).stdout, /^Usage: kubectl steadio /);
  const { code, stderr } = await asUser([installed.command, 'profile', disk], { CXX: 'no-such-compiler' });
  assert.equal(code, 1);
  assert.match(stderr, /needs a C\+\+20 compiler, and no-such-compiler is not installed/);
});

test("a release's package needs no TypeScript compiler, and its demo builds the engine and runs without root", async () => {
  await run([process.execPath, 'bin/compile.js'], { cwd: clone });
  const tarball = (await run(['npm', 'pack', '--silent', `--pack-destination=${scratch}`], { cwd: clone })).trim();
  const installed = await install('from-pack', join(scratch, tarball));
  rmSync(join(installed.folder, 'node_modules/typescript'), { recursive: true });
  await assertPlans(installed);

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
