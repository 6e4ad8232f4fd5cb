/** The folders of tests: what each needs, and which of its files `npm test` runs. */
import { readdirSync } from 'node:fs';
import { refusalToMount } from '../node-agent/volumes/mounting-rights.ts';
import { missingPackages } from '../scripts/packages.js';
import { missingPrograms, missingRequirements } from './cluster/requirements.ts';
import { repository } from './support/command.ts';

interface Suite {
  /** Groups of Debian packages, as scripts/packages.js names them. */
  packages: string[];
  /** What else this machine lacks for it. */
  lacks?: () => string[];
  /** Whether `npm test` runs the file of this name. Together these take under 10 minutes on a fresh two-core machine. */
  isQuick: (name: string) => boolean;
  /** Its files may run side by side, because none judges a disk by its timing or its statistics. */
  isConcurrent?: boolean;
}

const always = () => true;
const never = () => false;
const linux = () => (process.platform === 'linux' ? [] : ['Linux']);
const rightToMount = () => [linux(), refusalToMount() ?? []].flat();

export const SUITES: Record<string, Suite> = {
  unit: { packages: [], isQuick: always, isConcurrent: true },
  video: { packages: ['video'], isQuick: always },
  monitoring: { packages: [], lacks: () => missingPrograms('apt-get', 'dpkg', 'flock', 'setpriv'), isQuick: always },
  native: { packages: ['native'], isQuick: (name) => name !== 'sanitizers' },
  fuzz: { packages: ['fuzz'], isQuick: never },
  simulator: { packages: ['engine', 'fio'], lacks: linux, isQuick: always, isConcurrent: true },
  engine: { packages: ['engine'], lacks: linux, isQuick: always },
  package: { packages: ['engine', 'git'], lacks: linux, isQuick: (name) => name !== 'release' },
  mounts: {
    packages: ['engine', 'fio', 'git', 'mounts'],
    lacks: rightToMount,
    isQuick: (name) => ['crash', 'growth-and-raw'].includes(name),
  },
  'control-plane': {
    packages: ['engine', 'control-plane'],
    lacks: () => missingRequirements('control-plane'),
    isQuick: never,
    isConcurrent: true,
  },
  'end-to-end': {
    packages: process.env.STEADIO_TEST_KUBECONFIG ? [] : ['engine', 'fio', 'git', 'mounts', 'cluster'],
    lacks: () => [...(process.env.STEADIO_TEST_KUBECONFIG ? [] : rightToMount()), ...missingRequirements('cluster')],
    isQuick: never,
  },
  guest: { packages: ['engine', 'fio', 'mounts', 'guest'], lacks: () => missingRequirements('guest'), isQuick: never },
};

export function testNames(suite: string): string[] {
  return readdirSync(`${repository}test/${suite}`).flatMap((file) => /^(.*)\.test\.ts$/.exec(file)?.[1] ?? []);
}

/** In words for a person; empty when the suite can run. */
export function missingFor(suite: string): string[] {
  const { packages, lacks = () => [] } = SUITES[suite]!;
  return [...new Set([...missingPackages(packages), ...lacks()])];
}
