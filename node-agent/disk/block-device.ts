/** The kernel's view of the device under a directory. */
import { constants, existsSync } from 'node:fs';
import { open, readFile, readdir, realpath, stat } from 'node:fs/promises';
import type { FileHandle } from 'node:fs/promises';
import { basename, dirname, join } from 'node:path';
import { readKernelValue, unlessMissing } from '../state/files.ts';

export const SECTOR_BYTES = 512;

export interface DeviceTraffic {
  readBytes: number;
  writtenBytes: number;
  commands: number;
}

export interface BlockDevice {
  rotational: boolean;
  /** Of the partition, if it is one: that is what the file system's extents count from. */
  sizeBytes: number;
  sectorBytes: number;
  /** Whether it computes parity or checksums from data that is in flight. */
  needsStablePages: boolean;
  /** For direct reads. Undefined without the right to. */
  openForReading(hostRoot?: string): Promise<FileHandle | undefined>;
  /** Of the whole device: IO on another partition takes its time too. */
  traffic(): Promise<DeviceTraffic>;
  /** The names of the disks at the bottom of its partitions, LVM, RAID and encryption. */
  physicalDisks(): Promise<string[]>;
}

export function deviceNumber(dev: bigint): string {
  const major = ((dev >> 8n) & 0xfffn) | ((dev >> 32n) & ~0xfffn);
  const minor = (dev & 0xffn) | ((dev >> 12n) & 0xffffff00n);
  return `${major}:${minor}`;
}

function wholeDeviceOf(folder: string): string {
  return existsSync(join(folder, 'partition')) ? dirname(folder) : folder;
}

async function disksUnder(folder: string): Promise<string[]> {
  const whole = wholeDeviceOf(await realpath(folder));
  const parts = (await readdir(join(whole, 'slaves')).catch(unlessMissing)) ?? [];
  if (parts.length === 0) return [basename(whole)];
  return (await Promise.all(parts.map((part) => disksUnder(join(whole, 'slaves', part))))).flat();
}

/** Undefined for a file system with no single device, such as btrfs, ZFS or an overlay. */
export async function blockDeviceOf(directory: string): Promise<BlockDevice | undefined> {
  const { dev } = await stat(directory, { bigint: true });
  const own = await realpath(`/sys/dev/block/${deviceNumber(dev)}`).catch(unlessMissing);
  if (!own) return undefined;
  const whole = wholeDeviceOf(own);
  const numberIn = async (...path: string[]): Promise<number> => Number(await readFile(join(...path), 'utf8'));
  return {
    rotational: (await numberIn(whole, 'queue/rotational')) === 1,
    sizeBytes: (await numberIn(own, 'size')) * SECTOR_BYTES,
    sectorBytes: await numberIn(whole, 'queue/logical_block_size'),
    needsStablePages: (await numberIn(whole, 'queue/stable_writes').catch(unlessMissing)) === 1,
    async openForReading(hostRoot = '/') {
      for (const path of ['/', hostRoot].map((root) => join(root, 'dev', basename(own)))) {
        const node = await stat(path, { bigint: true }).catch(() => undefined);
        if (!node?.isBlockDevice() || node.rdev !== dev) continue;
        return open(path, constants.O_RDONLY | constants.O_DIRECT).catch(() => undefined);
      }
      return undefined;
    },
    physicalDisks: () => disksUnder(own),
    async traffic() {
      const fields = (await readKernelValue(join(whole, 'stat'))).trim().split(/\s+/).map(Number);
      const [reads = 0, , readSectors = 0, , writes = 0, , writtenSectors = 0] = fields;
      return {
        readBytes: readSectors * SECTOR_BYTES,
        writtenBytes: writtenSectors * SECTOR_BYTES,
        commands: reads + writes,
      };
    },
  };
}
