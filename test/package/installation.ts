/** Installs the command as a user does: outside the checkout, and with install scripts turned off. */
import assert from 'node:assert/strict';
import { chmodSync, chownSync, cpSync, existsSync, mkdirSync, mkdtempSync, rmSync, symlinkSync } from 'node:fs';
import { join } from 'node:path';
import { after } from 'node:test';
import { run } from '../cluster/commands.ts';
import { launch, repository } from '../support/command.ts';

const NOBODY = 65534;

export const scratch = mkdtempSync('/var/tmp/steadio-test-');
after(() => rmSync(scratch, { recursive: true }));
chmodSync(scratch, 0o755);

// A repository of the work tree as it is, so that packing neither reads nor leaves anything in the checkout.
export const clone = join(scratch, 'clone');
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

const home = join(scratch, 'home');
export const disk = join(scratch, 'disk');
const uid = process.getuid!() === 0 ? NOBODY : undefined;
for (const folder of [home, disk]) {
  mkdirSync(folder);
  if (uid) chownSync(folder, uid, uid);
}
// Root's own Node may be in a folder that others cannot enter.
cpSync(process.execPath, join(home, 'node'));

/** Under root, as a user who cannot write to the package. */
export function asUser(args: string[], env: NodeJS.ProcessEnv = {}) {
  const options = {
    uid,
    cwd: '/',
    env: { HOME: home, PATH: '/usr/bin:/bin', XDG_CACHE_HOME: '', TMPDIR: home, ...env },
  };
  return launch(join(home, 'node'), args, options).ended;
}

export async function install(name: string, source: string) {
  const prefix = join(scratch, name);
  await run(['npm', 'install', '--global', '--ignore-scripts', '--prefer-offline', `--prefix=${prefix}`, source], {
    cwd: scratch,
  });
  return { command: join(prefix, 'bin/steadio'), folder: join(prefix, 'lib/node_modules/steadio') };
}

export async function assertPlans({ command, folder }: { command: string; folder: string }): Promise<void> {
  const { stdout, stderr } = await asUser([command, 'plan', '-f', join(folder, 'examples/standalone.yaml')]);
  assert.match(stdout, /default\/cameras +video +yes/, stderr);
}
