/** How a volume's device is put at its staging path: as a mounted file system, or as the raw device. */
import { join } from 'node:path';
import type { VolumeRecord } from '../state/node-state.ts';
import type { Backing } from './backing.ts';
import type { BlockExport } from './block-export.ts';
import { prepareFileSystem } from './file-system.ts';
import type { FileSystem } from './file-system.ts';
import { writeJournalOnce } from './journal.ts';
import { bindDevice, mountDevice } from './mounts.ts';

export type Staging = NonNullable<VolumeRecord['staging']>;

/** Undefined for a raw volume. */
export function fileSystemOf({ format }: Staging): FileSystem | undefined {
  if (format === 'streams') throw new Error('a stream volume has no device');
  return format === 'block' ? undefined : format;
}

/** The device is larger, and its file system will follow when it is next mounted. */
export class GrowthDeferred extends Error {}

export function isRaw(staging: Staging | undefined): boolean {
  return staging?.format === 'block';
}

export function isReadOnly({ options }: Staging): boolean {
  return options.some((each) => each.split(',').includes('ro'));
}

/** The staging path is a folder, and a device can be bound only to a file. */
export function rawDevicePath(stagingPath: string): string {
  return join(stagingPath, 'device');
}

export function mountPointOf(staging: Staging): string {
  return isRaw(staging) ? rawDevicePath(staging.path) : staging.path;
}

/** For a device that nothing has used yet. Resolves to whether the volume is new. */
export async function prepare(device: BlockExport, backing: Backing, staging: Staging): Promise<boolean> {
  const { mkfsOptions } = staging;
  const format = fileSystemOf(staging);
  const isBlank = await backing.isMarked('blank');
  const sizeBytes = await backing.requireSize();
  if (format) await prepareFileSystem(device.path, format, isBlank ? { sizeBytes, mkfsOptions } : undefined);
  await backing.unmark('blank');
  const seeks = backing.disks.some(({ record }) => record.profile?.mechanics);
  if (format && isBlank && seeks) await writeJournalOnce(device.path, format);
  return isBlank;
}

export function mount(device: BlockExport, staging: Staging): Promise<void> {
  const format = fileSystemOf(staging);
  return format
    ? mountDevice(device.path, format, staging.path, staging.options)
    : bindDevice(device.path, mountPointOf(staging));
}
