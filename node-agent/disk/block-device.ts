/** The kernel's view of the device under a directory. */
import { readFile, realpath, stat } from 'node:fs/promises';
import { existsSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { unlessMissing } from '../state/files.ts';

const SECTOR_BYTES = 512;

export interface DeviceTraffic {
  readBytes: number;
  writtenBytes: number;
  commands: number;
}

export interface BlockDevice {
  rotational: boolean;
  /** Of the whole device: IO on another partition takes its time too. */
  traffic(): Promise<DeviceTraffic>;
}

function deviceNumber(dev: bigint): string {
  const major = ((dev >> 8n) & 0xfffn) | ((dev >> 32n) & ~0xfffn);
  const minor = (dev & 0xffn) | ((dev >> 12n) & 0xffffff00n);
  return `${major}:${minor}`;
}

/** Undefined for a file system with no single device, such as btrfs, ZFS or an overlay. */
export async function blockDeviceOf(directory: string): Promise<BlockDevice | undefined> {
  const { dev } = await stat(directory, { bigint: true });
  const own = await realpath(`/sys/dev/block/${deviceNumber(dev)}`).catch(unlessMissing);
  if (!own) return undefined;
  const whole = existsSync(join(own, 'partition')) ? dirname(own) : own;
  return {
    rotational: (await readFile(join(whole, 'queue/rotational'), 'utf8')).trim() === '1',
    async traffic() {
      const fields = (await readFile(join(whole, 'stat'), 'utf8')).trim().split(/\s+/).map(Number);
      const [reads = 0, , readSectors = 0, , writes = 0, , writtenSectors = 0] = fields;
      return {
        readBytes: readSectors * SECTOR_BYTES,
        writtenBytes: writtenSectors * SECTOR_BYTES,
        commands: reads + writes,
      };
    },
  };
}
