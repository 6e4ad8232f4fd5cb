// `npm test [SUITE...]`: runs every suite that this machine allows, and names those it left out. In CI that fails.
import { spawnSync } from 'node:child_process';
import { existsSync, readdirSync, readFileSync } from 'node:fs';
import { obstacleToMounting } from '../node-agent/volumes/mounting-rights.ts';
import { loadAddon } from '../node-agent/engine/addon.ts';
import { missingPrograms, missingRequirements } from './cluster/requirements.ts';
import { repository } from './support/command.ts';

const { engine, tests } = JSON.parse(readFileSync(`${repository}scripts/packages.json`, 'utf8'));
const lacking = (...packages: string[]) => packages.filter((name) => !existsSync({ ...engine, ...tests }[name]));
const forEngine = process.platform === 'linux' ? lacking('g++', 'liburing-dev') : ['Linux'];
const forMounts = [
  ...forEngine,
  ...lacking('e2fsprogs', 'xfsprogs', 'btrfs-progs', 'fdisk', 'fio', 'sqlite3', 'perl'),
  obstacleToMounting() ?? [],
].flat();

/** Each folder of tests, and what this machine lacks for it. */
const SUITES: Record<string, string[]> = {
  unit: [],
  video: lacking('ffmpeg'),
  monitoring: missingPrograms('apt-get', 'dpkg', 'flock', 'setpriv'),
  native: lacking('g++', 'libgtest-dev'),
  fuzz: lacking('clang', 'libclang-rt-dev'),
  simulator: [...forEngine, ...lacking('fio')],
  engine: forEngine,
  package: [...forEngine, ...lacking('git')],
  mounts: forMounts,
  'control-plane': [...forEngine, ...missingRequirements('control-plane')],
  'end-to-end': [...(process.env.STEADIO_TEST_KUBECONFIG ? [] : forMounts), ...missingRequirements('cluster')],
  guest: [...forEngine, ...lacking('e2fsprogs', 'fio', 'sqlite3'), ...missingRequirements('guest')],
};
const FILE_TIMEOUT_MS = 40 * 60_000;

const chosen = process.argv.length > 2 ? process.argv.slice(2) : Object.keys(SUITES);
const unknown = chosen.find((suite) => !SUITES[suite]);
if (unknown) {
  console.error(`There is no suite ${unknown}; there are ${Object.keys(SUITES).join(', ')}.`);
  process.exit(2);
}
const leftOut = chosen.filter((suite) => SUITES[suite]!.length > 0);
const files = chosen
  .filter((suite) => !leftOut.includes(suite))
  .flatMap((suite) =>
    readdirSync(`${repository}test/${suite}`)
      .filter((file) => file.endsWith('.test.ts'))
      .map((file) => `test/${suite}/${file}`),
  );

// Here, so that no test sees the message that the first build prints.
if (forEngine.length === 0) await loadAddon();
// One file at a time: several judge a disk by its timing and its statistics.
const options = ['--test', '--test-concurrency=1', '--test-reporter=spec', `--test-timeout=${FILE_TIMEOUT_MS}`];
// An agent writes a rule for the machine's udev. The tests' agents get a folder of their own for that.
const hasUdev = process.getuid?.() === 0 && existsSync('/run/udev');
const ownUdev = ['unshare', '--mount', 'sh', '-c', 'mount -t tmpfs tmpfs /run/udev && exec "$@"', 'sh'];
const [program, ...args] = [...(hasUdev ? ownUdev : []), process.execPath, '--import', 'tsx', ...options, ...files];
const passed = files.length > 0 && spawnSync(program!, args, { cwd: repository, stdio: 'inherit' }).status === 0;

for (const suite of leftOut) console.log(`Left out: ${suite} (${[...new Set(SUITES[suite])].join(', ')})`);
process.exit(passed && !(process.env.CI && leftOut.length > 0) ? 0 : 1);
