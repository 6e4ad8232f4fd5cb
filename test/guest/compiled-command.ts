import { cpSync, mkdirSync, symlinkSync } from 'node:fs';
import { join } from 'node:path';
import { run } from '../cluster/commands.ts';
import { repository } from '../support/command.ts';

/** A compiled `steadio`: the guest's emulated processor would take long to load the TypeScript at every start. */
export async function compileCommand(directory: string): Promise<string> {
  const compiled = join(directory, 'package');
  mkdirSync(compiled);
  await run(['npx', 'tsc', '--outDir', join(compiled, 'dist')], { cwd: repository });
  for (const path of ['package.json', 'bin']) cpSync(join(repository, path), join(compiled, path), { recursive: true });
  for (const path of ['node_modules', 'native']) symlinkSync(join(repository, path), join(compiled, path));
  return join(compiled, 'bin/steadio.js');
}
