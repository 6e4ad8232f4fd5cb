import { spawn } from 'node:child_process';
import { createHash } from 'node:crypto';
import { existsSync } from 'node:fs';
import { mkdir, rename, rm } from 'node:fs/promises';
import { homedir } from 'node:os';
import { join } from 'node:path';

export const cacheDirectory = join(process.env.XDG_CACHE_HOME || join(homedir(), '.cache'), 'steadio');

/** A short digest of everything that a cache entry is made from. */
export function cacheKey(...inputs: unknown[]): string {
  return createHash('sha256').update(JSON.stringify(inputs)).digest('hex').slice(0, 12);
}

/** Runs `action` in one process at a time. The lock hangs on a pipe, so a killed holder releases it. */
export async function withLock<T>(name: string, action: () => Promise<T>): Promise<T> {
  await mkdir(cacheDirectory, { recursive: true });
  const holder = spawn('flock', [join(cacheDirectory, `${name}.lock`), 'sh', '-c', 'echo held; exec cat'], {
    stdio: ['pipe', 'pipe', 'inherit'],
  });
  try {
    await new Promise((resolve, reject) => {
      holder.stdout.once('data', resolve);
      holder.once('error', reject);
      holder.once('exit', () => reject(new Error(`Could not lock ${name} in ${cacheDirectory}`)));
    });
    return await action();
  } finally {
    holder.stdin.end();
  }
}

/** Returns the cache folder `name`, after `fill` has made it if need be. It appears whole or not at all. */
export async function cachedDirectory(name: string, fill: (directory: string) => Promise<unknown>): Promise<string> {
  const directory = join(cacheDirectory, name);
  if (existsSync(directory)) return directory;
  await withLock(name, async () => {
    if (existsSync(directory)) return;
    const partial = `${directory}.partial`;
    await rm(partial, { recursive: true, force: true });
    await mkdir(partial);
    await fill(partial);
    await rename(partial, directory);
  });
  return directory;
}
