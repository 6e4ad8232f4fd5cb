/** Who has a device. Each answer is the rest of a sentence that begins with its name, or undefined for nobody. */
import { constants } from 'node:fs';
import { open, readdir, readlink, stat } from 'node:fs/promises';
import { join } from 'node:path';
import { hasCode } from '../../lib/errors.ts';
import { deviceNumber } from '../disk/block-device.ts';
import { run } from '../volumes/programs.ts';
import { SYS_BLOCK, attributeOf, namesIn } from './inventory.ts';
import type { Device } from './inventory.ts';

/** A stat of any other file could wait for a stalled volume. */
async function isNodeOf(device: Device, shownAs: string, path = shownAs): Promise<boolean> {
  const node = shownAs.startsWith('/dev/') ? await stat(path, { bigint: true }).catch(() => undefined) : undefined;
  return node !== undefined && node.isBlockDevice() && deviceNumber(node.rdev) === device.number;
}

/** Steadio's own volumes are ublk devices, and loop devices on files that no path leads to. */
export async function mayBeVolume({ name }: Device, hostRoot: string): Promise<boolean> {
  if (!name.startsWith('loop')) return name.startsWith('ublk');
  const file = await stat(join(hostRoot, await attributeOf(name, 'loop/backing_file')), { bigint: true }).catch(
    () => undefined,
  );
  return (
    !file?.isFile() || `${file.ino}` !== (await run('losetup', ['--noheadings', '--output=BACK-INO', `/dev/${name}`]))
  );
}

/** It does not open the device. */
export async function stackedOn(device: Device): Promise<string | undefined> {
  const { name } = device;
  if ((await readdir(join(SYS_BLOCK, name))).some((entry) => entry.startsWith(name))) return 'has partitions';
  const [holder] = await readdir(join(SYS_BLOCK, name, 'holders'));
  if (holder) return `is held by ${holder}`;
  for (const other of await namesIn(SYS_BLOCK)) {
    if (await isNodeOf(device, await attributeOf(other, 'loop/backing_file'))) return `is held by ${other}`;
  }
  return undefined;
}

/** As by a mount in any namespace, swap, RAID or LVM. */
export async function claimOn({ name }: Device): Promise<string | undefined> {
  try {
    await (await open(`/dev/${name}`, constants.O_RDONLY | constants.O_EXCL)).close();
    return undefined;
  } catch (error) {
    if (hasCode(error, 'EBUSY')) return 'is in exclusive use';
    throw error;
  }
}

/** A database or a virtual machine may use a raw device with no claim on it, and leave no signature. */
export async function openerOf(device: Device, hostRoot: string): Promise<string | undefined> {
  const proc = join(hostRoot, 'proc');
  const self = await readlink(join(proc, 'self'));
  for (const id of (await readdir(proc)).filter((entry) => /^\d+$/.test(entry) && entry !== self)) {
    // Processes and descriptors come and go meanwhile.
    for (const descriptor of await readdir(join(proc, id, 'fd')).catch(() => [])) {
      const path = join(proc, id, 'fd', descriptor);
      if (await isNodeOf(device, await readlink(path).catch(() => ''), path)) return `is open in process ${id}`;
    }
  }
  return undefined;
}
