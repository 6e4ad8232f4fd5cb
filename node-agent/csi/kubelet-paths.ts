/**
 * A mount that does not reach the kubelet fails in silence: the kubelet never checks, and gives the pod the bare
 * directory on the node's root disk.
 */
import { constants } from 'node:fs';
import { open, readFile, readlink, realpath } from 'node:fs/promises';
import { dirname, join } from 'node:path';
import { RpcError } from '../../lib/csi/rpc-error.ts';
import { hasCode } from '../../lib/errors.ts';

export function isWithin(directory: string, path: string): boolean {
  return join(path, '/').startsWith(join(directory, '/'));
}

/** By the mount's id, because the table also lists mounts that others hide. */
async function isOnSharedMount(directory: string): Promise<boolean> {
  const handle = await open(directory, constants.O_RDONLY | constants.O_DIRECTORY);
  const details = await readFile(`/proc/self/fdinfo/${handle.fd}`, 'utf8').finally(() => handle.close());
  const id = /^mnt_id:\s*(\d+)$/m.exec(details)?.[1];
  const table = (await readFile('/proc/self/mountinfo', 'utf8')).split('\n');
  const fields = table.find((line) => line.startsWith(`${id} `))?.split(' ') ?? [];
  return fields.slice(6, fields.indexOf('-')).some((field) => field.startsWith('shared:'));
}

async function refusalAt(kubeletDirectory: string, path: string): Promise<string | undefined> {
  const parent = await realpath(dirname(path)).catch((error: unknown) => {
    if (!hasCode(error, 'ENOENT', 'ENOTDIR', 'ELOOP')) throw error;
  });
  if (!parent || !isWithin(await realpath(kubeletDirectory), parent)) {
    if (!isWithin(kubeletDirectory, path)) return "it is outside the kubelet's directory";
    // The kubelet makes the parent before it calls, so it sees something that this process does not.
    return parent ? `a symbolic link leads from it to ${parent}` : 'its parent directory does not exist for the agent';
  }
  // Unlike a stat, this asks nothing of a volume that is mounted there and paused.
  if (await readlink(path).catch(() => undefined)) return 'it is a symbolic link';
  return (await isOnSharedMount(parent)) ? undefined : 'it is not on a shared mount';
}

/** Refuses a path at which the kubelet would not see what this process mounts. */
export async function requireVisibleToKubelet(kubeletDirectory: string, path: string): Promise<void> {
  const refusal = await refusalAt(kubeletDirectory, path);
  if (!refusal) return;
  throw new RpcError(
    'FAILED_PRECONDITION',
    `the kubelet would not see a volume at ${path}: ${refusal}. The chart's kubeletDirectory is ${kubeletDirectory}; ` +
      "it must be the kubelet's --root-dir, spelt as the kubelet has it, on a shared mount and with no links out of it",
  );
}
