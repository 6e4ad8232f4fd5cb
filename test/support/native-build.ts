import { createHash } from 'node:crypto';
import { existsSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { compile, sourcesIn } from '../../native/build.js';
import { repository } from './command.ts';

interface Recipe {
  /** Relative to native/. */
  sources: string[];
  flags: string[];
  linkFlags?: string[];
  program?: string;
}

/** Compiles a test program into native/build, unless it is there already for these sources and flags. */
export async function buildProgram(name: string, recipe: Recipe): Promise<string> {
  const sources = recipe.sources.map((source) => join(repository, 'native', source));
  const hash = createHash('sha256').update(JSON.stringify(recipe));
  const headers = sourcesIn(
    ['scheduler', 'array', 'streams', 'engine', 'fuse', 'drive', 'simulator', 'system', 'test'],
    /\.h$/,
  );
  for (const file of [...sources, ...headers]) hash.update(readFileSync(file));
  const output = join(repository, 'native/build', `${name}-${hash.digest('hex').slice(0, 12)}`);
  if (!existsSync(output)) await compile({ ...recipe, sources, output });
  return output;
}
