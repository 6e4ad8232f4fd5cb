// Installs what a fresh clone lacks. Usage: node scripts/setup.js [GROUP...], with the groups of packages.js.
// Debian packages are installed only as root; for anyone else they are named, and what needs them says so too.
import { spawnSync } from 'node:child_process';
import { existsSync, statSync } from 'node:fs';
import { fileURLToPath } from 'node:url';
import { missingPackages } from './packages.js';

process.chdir(fileURLToPath(new URL('..', import.meta.url)));

/** Prints to standard error, which leaves standard output to the command that follows. */
function succeeds(program, ...args) {
  const env = { ...process.env, DEBIAN_FRONTEND: 'noninteractive' };
  return spawnSync(program, args, { stdio: ['ignore', 2, 2], env }).status === 0;
}

const installed = statSync('node_modules/.package-lock.json', { throwIfNoEntry: false });
if (!installed || installed.mtimeMs < statSync('package-lock.json').mtimeMs || !existsSync('node_modules/tsx')) {
  const flags = ['--ignore-scripts', '--include=dev', '--no-audit', '--no-fund'];
  if (!succeeds('npm', 'ci', ...flags)) process.exit(1);
}

const missing = missingPackages(process.argv.slice(2));
if (missing.length > 0) {
  const mayInstall = process.getuid?.() === 0 && existsSync('/usr/bin/apt-get');
  console.error(`${mayInstall ? 'Installing' : 'Going on without'} these Debian packages: ${missing.join(' ')}`);
  const install = ['install', '-qq', '--no-install-recommends', '-o', 'Dpkg::Use-Pty=0', ...missing];
  if (mayInstall) succeeds('apt-get', 'update', '-qq');
  if (mayInstall && !succeeds('apt-get', ...install)) console.error('That failed; going on without them.');
}
