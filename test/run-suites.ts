// Runs tests, and names the suites that this machine does not allow. In CI, leaving one out fails.
// Usage: run-suites.ts [--full [--skip-quick]] [SUITE...]. With no argument it runs the quick files of every suite.
import { spawnSync } from 'node:child_process';
import { existsSync } from 'node:fs';
import { parseArgs } from 'node:util';
import { compiledMain } from '../bin/compile.js';
import { missingPackages } from '../scripts/packages.js';
import { loadAddon } from '../node-agent/engine/addon.ts';
import { repository } from './support/command.ts';
import { SUITES, missingFor, testNames } from './suites.ts';

const FILE_TIMEOUT_MS = 40 * 60_000;

const { values, positionals } = parseArgs({
  options: { full: { type: 'boolean' }, 'skip-quick': { type: 'boolean' } },
  allowPositionals: true,
});
const unknown = positionals.find((suite) => !Object.hasOwn(SUITES, suite));
if (unknown) {
  console.error(`There is no suite ${unknown}; there are ${Object.keys(SUITES).join(', ')}.`);
  process.exit(2);
}
const isQuickRun = !values.full && positionals.length === 0;

function filesOf(suite: string): string[] {
  return testNames(suite)
    .filter((name) => (SUITES[suite]!.isQuick(name) ? !values['skip-quick'] : !isQuickRun))
    .map((name) => `test/${suite}/${name}.test.ts`);
}

function succeeds([program, ...args]: string[]): boolean {
  return spawnSync(program!, args, { cwd: repository, stdio: 'inherit' }).status === 0;
}

function passes(suite: string): boolean {
  const concurrency = SUITES[suite]!.isConcurrent ? 2 : 1;
  const options = [`--test-concurrency=${concurrency}`, '--test-reporter=spec', `--test-timeout=${FILE_TIMEOUT_MS}`];
  // An agent writes a rule for the machine's udev. The tests' agents get a folder of their own for that.
  const hasUdev = process.getuid?.() === 0 && existsSync('/run/udev');
  const ownUdev = ['unshare', '--mount', 'sh', '-c', 'mount -t tmpfs tmpfs /run/udev && exec "$@"', 'sh'];
  return succeeds([
    ...(hasUdev ? ownUdev : []),
    process.execPath,
    '--import',
    'tsx',
    '--test',
    ...options,
    ...filesOf(suite),
  ]);
}

const chosen = (positionals.length > 0 ? positionals : Object.keys(SUITES)).filter(
  (suite) => filesOf(suite).length > 0,
);
const groups = chosen.flatMap((suite) => SUITES[suite]!.packages);
// Several suites compile the same sources, and ccache does that once.
process.env.PATH = `/usr/lib/ccache:${process.env.PATH}`;
succeeds([process.execPath, 'scripts/setup.js', ...groups, ...(groups.includes('engine') ? ['ccache'] : [])]);
// Here, so that no test waits for a first build or sees its message.
compiledMain();
if (groups.includes('engine') && process.platform === 'linux' && missingPackages(['engine']).length === 0)
  await loadAddon();

const report: string[] = [];
let passedCount = 0;
for (const suite of chosen) {
  const missing = missingFor(suite);
  if (missing.length > 0) {
    report.push(`Left out: ${suite} (${missing.join(', ')})`);
    if (process.env.CI) process.exitCode = 1;
    continue;
  }
  const startMs = performance.now();
  const passed = passes(suite);
  report.push(`${passed ? 'Passed' : 'FAILED'}: ${suite}, in ${Math.round((performance.now() - startMs) / 1000)} s`);
  if (passed) passedCount++;
  else process.exitCode = 1;
}
if (passedCount === 0) process.exitCode = 1;
if (isQuickRun)
  report.push('These were the quick tests. `npm run test:full` adds the long ones, the cluster and the guests.');
console.log(`\n${report.join('\n')}`);
