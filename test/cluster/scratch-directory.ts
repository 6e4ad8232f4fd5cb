import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { mkdtemp } from 'node:fs/promises';
import { tmpdir } from 'node:os';
import { join } from 'node:path';

export interface ScratchDirectory {
  path: string;
  remove(): Promise<void>;
}

/** A temporary folder that goes away however this process ends: its remover waits for a pipe to close. */
export async function createScratchDirectory(prefix: string): Promise<ScratchDirectory> {
  const path = await mkdtemp(join(tmpdir(), prefix));
  // The second try is for files written by processes that were still dying during the first.
  const script = 'cat; rm -rf "$0" || { sleep 1; rm -rf "$0"; }';
  const remover = spawn('sh', ['-c', script, path], { detached: true, stdio: ['pipe', 'ignore', 'ignore'] });
  const removed = once(remover, 'exit');
  return {
    path,
    async remove() {
      remover.stdin.end();
      await removed;
    },
  };
}
