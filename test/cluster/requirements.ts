import { existsSync, readFileSync } from 'node:fs';
import { delimiter, join } from 'node:path';
import { missingPackages } from '../../scripts/packages.js';

export type Rig = 'control-plane' | 'cluster' | 'guest';

export function missingPrograms(...programs: string[]): string[] {
  const folders = (process.env.PATH ?? '').split(delimiter);
  return programs.filter((program) => !folders.some((folder) => existsSync(join(folder, program))));
}

function isDebian12(): boolean {
  return existsSync('/etc/debian_version') && readFileSync('/etc/debian_version', 'utf8').startsWith('12.');
}

/** What this machine lacks to run a rig, in words for a person; empty when it can. */
export function missingRequirements(rig: Rig): string[] {
  if (process.platform !== 'linux') return ['Linux'];
  const common = missingPrograms('flock', 'setpriv');
  const go = missingPrograms('go');
  switch (rig) {
    case 'control-plane':
      return [...common, ...go, ...missingPackages([rig])];
    case 'cluster': {
      if (process.env.STEADIO_TEST_KUBECONFIG) return [...common, ...go];
      const root = process.getuid!() === 0 ? [] : ['root'];
      return [
        ...root,
        ...common,
        ...go,
        ...missingPrograms('unshare', 'nsenter', 'apt-get'),
        ...missingPackages([rig]),
      ];
    }
    case 'guest': {
      // The guest runs this machine's own programs.
      const processor = process.arch === 'x64' ? [] : ['an x86-64 processor'];
      const debian = isDebian12() ? [] : ['Debian 12, whose kernel package is Linux 6.1'];
      return [...processor, ...debian, ...common, ...missingPackages([rig])];
    }
  }
}

export function assertRequirements(rig: Rig): void {
  const missing = missingRequirements(rig);
  if (missing.length > 0) throw new Error(`The ${rig} tests need what this machine lacks: ${missing.join(', ')}`);
}
