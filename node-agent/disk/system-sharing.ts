/** Whether a directory is on storage that the node itself uses. */
import { stat } from 'node:fs/promises';
import { join } from 'node:path';
import { blockDeviceOf } from './block-device.ts';
import { resolveOnHost } from './host-paths.ts';

/** On an immutable system the root is a device of its own, and these are where the node writes. */
const SYSTEM_DIRECTORIES = ['/', '/var', '/var/lib', '/var/log', '/var/lib/containerd', '/var/lib/containers'];

export interface Sharing {
  reason: 'SharesRootFileSystem' | 'SharesSystemFileSystem' | 'SharesSystemDevice';
  /** The rest of a sentence that begins with the directory. */
  what: string;
}

export async function sharingWithSystem(
  path: string,
  hostRoot: string,
  kubeletDirectory = '/var/lib/kubelet',
): Promise<Sharing | undefined> {
  const { dev } = await stat(path);
  const disks = (await (await blockDeviceOf(path))?.physicalDisks()) ?? [];
  let onDevice: Sharing | undefined;
  for (const directory of [...SYSTEM_DIRECTORIES, kubeletDirectory]) {
    const theirs = join(hostRoot, await resolveOnHost(hostRoot, directory));
    const found = await stat(theirs).catch(() => undefined);
    if (!found) continue;
    const name = directory === '/' ? 'the root file system' : `the file system of ${directory}`;
    if (found.dev === dev)
      return { reason: directory === '/' ? 'SharesRootFileSystem' : 'SharesSystemFileSystem', what: `is on ${name}` };
    const shared = (await (await blockDeviceOf(theirs))?.physicalDisks())?.filter((disk) => disks.includes(disk));
    if (shared?.length) onDevice ??= { reason: 'SharesSystemDevice', what: `shares ${shared.join(', ')} with ${name}` };
  }
  return onDevice;
}
