import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { join } from 'node:path';
import { createInterface } from 'node:readline';
import type { Pair } from './contest.ts';

/** Thrown when the volumes could not be mounted, before any work was done. */
export class MountFailure extends Error {}

/** Runs the work on volumes that a real `steadio run` serves. It must be another process: see volumes/programs.ts. */
export async function withMounts<T>(
  manifests: object[],
  mountRoot: string,
  work: (folders: Pair<string>) => Promise<T>,
): Promise<T> {
  const args = [process.argv[1]!, 'run', '-f', '-', `--mount-root=${mountRoot}`];
  // Detached, so that Ctrl-C reaches it only through us, after the files are closed.
  const server = spawn(process.execPath, args, { detached: true });
  const exited = once(server, 'close');
  let said = '';
  server.stderr.on('data', (text: Buffer) => (said += text.toString()));
  server.stdin.on('error', () => {}).end(JSON.stringify({ apiVersion: 'v1', kind: 'List', items: manifests }));
  try {
    const isReady = await Promise.race([once(createInterface(server.stdout), 'line'), exited.then(() => false)]);
    if (!isReady) throw new MountFailure(said.trim().split('\n').at(-1));
    return await work({ reader: join(mountRoot, 'default/reader'), flood: join(mountRoot, 'default/flood') });
  } finally {
    server.kill('SIGTERM');
    await exited;
  }
}
