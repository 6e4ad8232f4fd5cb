/** The command as a user installs it, outside the checkout and with install scripts turned off. */
import assert from 'node:assert/strict';
import { chmodSync, chownSync, cpSync, existsSync, mkdirSync, mkdtempSync, readdirSync, rmSync } from 'node:fs';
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

async function install(name: string, source: string): Promise<string> {
  const prefix = join(scratch, name);
  await run(['npm', 'install', '--global', '--ignore-scripts', '--prefer-offline', `--prefix=${prefix}`, source], {
    cwd: scratch,
  });
  const command = join(prefix, 'bin/steadio');
  const example = join(prefix, 'lib/node_modules/steadio/examples/standalone.yaml');
  assert.match(await run([command, 'plan', '-f', example], { cwd: '/' }), /default\/cameras +video +yes/);
  assert.match(await run([join(prefix, 'bin/kubectl-steadio'), '--help']), /^Usage: kubectl steadio /);
  return command;
}

test('from a git URL, plan works, and a command that needs the engine says what is missing', async () => {
  const command = await install('from-git', `git+file://${clone}`);
  const env = { CXX: 'no-such-compiler', XDG_CACHE_HOME: join(scratch, 'empty-cache') };
  const { code, stderr } = await launch(command, ['profile', scratch], { env, cwd: '/' }).ended;
  assert.equal(code, 1);
  assert.match(stderr, /needs a C\+\+20 compiler, and no-such-compiler is not installed/);
});

test('from npm pack, plan works, and the demo builds the engine and runs without root', async () => {
  const tarball = (await run(['npm', 'pack', '--silent', `--pack-destination=${scratch}`], { cwd: clone })).trim();
  const command = await install('from-pack', join(scratch, tarball));

  const [home, disk] = [join(scratch, 'home'), join(scratch, 'disk')];
  const uid = process.getuid!() === 0 ? NOBODY : undefined;
  for (const folder of [home, disk]) {
    mkdirSync(folder);
    if (uid) chownSync(folder, uid, uid);
  }
  // Root's own Node may be in a folder that others cannot enter.
  cpSync(process.execPath, join(home, 'node'));
  const options = { uid, cwd: '/', env: { HOME: home, XDG_CACHE_HOME: '', TMPDIR: home } };
  const args = [command, 'demo', '--seconds=2', `--directory=${disk}`];
  const { code, stdout, stderr } = await launch(join(home, 'node'), args, options).ended;
  assert.equal(code, 0, stderr);
  assert.match(
    stdout,
    /needs root, so the same engine drives the same disk without mounts[^]*Reader gets +\S+\/s +\S+\/s/,
  );
  assert.deepEqual(readdirSync(disk), []);
});
