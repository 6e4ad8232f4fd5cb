/** Finds the compiled engine, and builds it on first use: an install script may never have been allowed to run. */
import { existsSync } from 'node:fs';
import { createRequire } from 'node:module';
import { homedir } from 'node:os';
import { join } from 'node:path';
import { pathToFileURL } from 'node:url';
import { hasCode } from '../../lib/errors.ts';
import { packageFile } from '../../lib/package.ts';
import type * as Build from '../../native/build.js';
import type { Addon } from './addon-types.ts';
import type { Engine } from './types.ts';

let loaded: { addon: Addon; file: string } | undefined;

async function findOrBuild(): Promise<string> {
  if (process.env.STEADIO_ADDON) return process.env.STEADIO_ADDON;
  const build = (await import(pathToFileURL(packageFile('native/build.js')).href)) as typeof Build;
  const own = packageFile('native/build');
  const cache = join(process.env.XDG_CACHE_HOME || join(homedir(), '.cache'), 'steadio', 'engine');
  // A build without io_uring is replaced once liburing has been installed.
  const names = (build.hasLiburing() ? [true] : [true, false]).map((liburing) => build.addonName({ liburing }));
  const built = names.flatMap((name) => [join(own, name), join(cache, name)]).find(existsSync);
  if (built) return built;

  process.stderr.write('Compiling the IO engine, once; this takes about half a minute.\n');
  return build.buildAddon(own).catch((error) => {
    if (!hasCode(error, 'EACCES', 'EROFS', 'EPERM')) throw error;
    return build.buildAddon(cache);
  });
}

/** Call it before `native()`. */
export async function loadAddon(): Promise<void> {
  if (process.platform !== 'linux') throw new Error('the IO engine runs only on Linux; steadio plan runs anywhere');
  if (loaded) return;
  const file = await findOrBuild();
  loaded = { addon: createRequire(import.meta.url)(file) as Addon, file };
}

function requireLoaded(): NonNullable<typeof loaded> {
  if (!loaded) throw new Error('the addon has not been loaded');
  return loaded;
}

export function native(): Addon {
  return requireLoaded().addon;
}

/** For a child process to load. */
export function addonFile(): string {
  return requireLoaded().file;
}

/** STEADIO_IO_BACKEND is auto, io_uring or aio. */
export function createEngine(arena?: number): Engine {
  return new (native().Engine)(process.env.STEADIO_IO_BACKEND || 'auto', arena);
}

export async function withEngine<T>(work: (engine: Engine) => Promise<T>): Promise<T> {
  const engine = createEngine();
  try {
    return await work(engine);
  } finally {
    await engine.stop();
  }
}
