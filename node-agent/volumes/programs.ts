import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { text } from 'node:stream/consumers';
import { hasCode } from '../../lib/errors.ts';

export const SYSTEM_PATH = `${process.env.PATH}:/usr/sbin:/sbin`;
/** Where a program finds the descriptor that it was lent. */
export const LENT_FILE = '/proc/self/fd/3';

export interface RunOptions {
  acceptedCodes?: number[];
  /** Several follow each other from descriptor 3. */
  lent?: number | number[];
  env?: Record<string, string>;
}

/**
 * Whatever waits on a volume runs in a child process. A thread of the agent that did could never be killed: the IO
 * that it waits for dies with the agent. The child has a session of its own, so that Ctrl-C lets it finish.
 */
export async function run(program: string, args: string[], options: RunOptions = {}): Promise<string> {
  const { acceptedCodes = [], lent = [], env } = options;
  const child = spawn(program, args, {
    detached: true,
    stdio: ['ignore', 'pipe', 'pipe', ...[lent].flat()],
    env: { PATH: SYSTEM_PATH, LC_ALL: 'C', ...env },
  });
  const [stdout, stderr] = await Promise.all([text(child.stdout!), text(child.stderr!), once(child, 'close')]).catch(
    (error: unknown) => {
      const needed = 'e2fsprogs, util-linux and, for xfs, xfsprogs are needed';
      throw hasCode(error, 'ENOENT') ? new Error(`${program} is not installed (${needed})`) : error;
    },
  );
  if ([0, ...acceptedCodes].includes(child.exitCode ?? -1)) return stdout.trim();
  const output = `${stderr} ${stdout}`.replace(/\s+/g, ' ').trim();
  throw new Error(`${program} failed: ${output || (child.signalCode ?? `exit code ${child.exitCode}`)}`);
}

/**
 * For a program whose memory grows with the volume. Under a memory limit it fails by itself, where the kernel would
 * kill the whole container, engines and all.
 */
export function runWithinMemory(program: string, args: string[], options?: RunOptions): Promise<string> {
  const spareBytes = Math.floor(((process.constrainedMemory() || Infinity) - process.memoryUsage.rss()) / 2);
  if (!Number.isSafeInteger(spareBytes)) return run(program, args, options);
  return run('prlimit', [`--data=${Math.max(0, spareBytes)}`, program, ...args], options).catch((error: Error) => {
    throw new Error(error.message.replace(/^prlimit failed/, `${program} failed`));
  });
}
