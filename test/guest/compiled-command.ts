import { cpSync, existsSync, readFileSync, symlinkSync } from 'node:fs';
import { join } from 'node:path';
import { build } from 'esbuild';
import { addonName, buildAddon, hasLiburing } from '../../native/build.js';
import { repository } from '../support/command.ts';

/** `steadio` in a few files: a guest would take long to load the TypeScript, or zod's hundred modules, at every start. */
export async function compileCommand(directory: string): Promise<string> {
  const compiled = join(directory, 'package');
  const { dependencies } = JSON.parse(readFileSync(join(repository, 'package.json'), 'utf8'));
  await build({
    entryPoints: [join(repository, 'cli/main.ts')],
    outdir: join(compiled, 'dist/cli'),
    external: Object.keys(dependencies).filter((name) => name !== 'zod'),
    bundle: true,
    splitting: true,
    format: 'esm',
    platform: 'node',
    target: 'node20',
  });
  cpSync(join(repository, 'package.json'), join(compiled, 'package.json'));
  for (const path of ['node_modules', 'native']) symlinkSync(join(repository, path), join(compiled, path));
  return join(compiled, 'dist/cli/main.js');
}

/** For STEADIO_ADDON. Without it, every process in the guest would read all native sources to find the addon's name. */
export async function compileAddon(): Promise<string> {
  const folder = join(repository, 'native/build');
  const addon = join(folder, addonName({ liburing: hasLiburing() }));
  return existsSync(addon) ? addon : buildAddon(folder);
}
