/** The node's whole block devices, as the kernel lists them. Nothing here opens one. */
import { readFile, readdir, realpath } from 'node:fs/promises';
import { basename, join } from 'node:path';
import { SECTOR_BYTES } from '../disk/block-device.ts';
import { unlessMissing } from '../state/files.ts';

export const SYS_BLOCK = '/sys/block';
const LINKS = '/dev/disk';

export interface Device {
  /** Such as "nvme0n1". */
  name: string;
  /** Its own path first, then udev's links to it. */
  paths: string[];
  /** Such as "259:0". */
  number: string;
  sizeBytes: number;
  model: string;
  rotational: boolean;
  readOnly: boolean;
  /** Made by software, as loop, LVM, RAID and Steadio's own volumes are. */
  isVirtual: boolean;
}

export async function namesIn(folder: string): Promise<string[]> {
  return (await readdir(folder).catch(unlessMissing)) ?? [];
}

/** Empty where the device has none, or has gone. */
export async function attributeOf(name: string, attribute: string): Promise<string> {
  return (await readFile(join(SYS_BLOCK, name, attribute), 'utf8').catch(() => '')).trim();
}

/** The name of the device that a path leads to. */
export async function deviceAt(path: string): Promise<string | undefined> {
  const target = await realpath(path).catch(() => undefined);
  return target && target === `/dev/${basename(target)}` ? basename(target) : undefined;
}

async function linksByDevice(): Promise<Map<string | undefined, string[]>> {
  const links = new Map<string | undefined, string[]>();
  for (const kind of ['by-id', 'by-path']) {
    for (const file of (await namesIn(join(LINKS, kind))).sort()) {
      const link = join(LINKS, kind, file);
      const name = await deviceAt(link);
      links.set(name, [...(links.get(name) ?? []), link]);
    }
  }
  return links;
}

/** Those of no size are left out, such as empty drives and unused loop devices. */
export async function listDevices(): Promise<Device[]> {
  const links = await linksByDevice();
  const devices: Device[] = [];
  for (const name of (await namesIn(SYS_BLOCK)).sort()) {
    const number = await attributeOf(name, 'dev');
    const sizeBytes = Number(await attributeOf(name, 'size')) * SECTOR_BYTES;
    const folder = await realpath(join(SYS_BLOCK, name)).catch(unlessMissing);
    if (!number || sizeBytes === 0 || !folder) continue;
    devices.push({
      name,
      paths: [`/dev/${name}`, ...(links.get(name) ?? [])],
      number,
      sizeBytes,
      model: await attributeOf(name, 'device/model'),
      rotational: (await attributeOf(name, 'queue/rotational')) === '1',
      readOnly: (await attributeOf(name, 'ro')) !== '0',
      isVirtual: folder.startsWith('/sys/devices/virtual/block/'),
    });
  }
  return devices;
}
