/** How a volume's device is put at its staging path: as a mounted file system, or as the raw device. */
import { join } from 'node:path';
import type { ServedDisk } from '../disk/served-disk.ts';
import type { VolumeRecord } from '../state/node-state.ts';
import { growMounted, growUnmountedExt4, obstacleToGrowing, prepareFileSystem } from './file-system.ts';
import { writeJournalOnce } from './journal.ts';
import { bindDevice, mountDevice } from './mounts.ts';
import type { VolumeDevice } from './volume-device.ts';

export type Staging = NonNullable<VolumeRecord['staging']>;

/** The device is larger, and its file system will follow when it is next mounted. */
export class GrowthDeferred extends Error {}

export function isRaw(staging: Staging | undefined): boolean {
  return staging?.format === 'block';
}

export function isReadOnly({ options }: Staging): boolean {
  return options.some((each) => each.split(',').includes('ro'));
}

/** The staging path is a folder, and a device can be bound only to a file. */
export function mountPointOf(staging: Staging): string {
  return isRaw(staging) ? join(staging.path, 'device') : staging.path;
}

/** For a device that nothing has used yet. */
export async function prepare(device: VolumeDevice, disk: ServedDisk, staging: Staging): Promise<void> {
  const { format } = staging;
  const isMarked = (mark: 'blank' | 'grown'): Promise<boolean> =>
    disk.withDirectory((images) => images.isMarked(device.volume, mark));
  const unmark = (mark: 'blank' | 'grown'): Promise<void> =>
    disk.withDirectory((images) => images.unmark(device.volume, mark));

  const isBlank = await isMarked('blank');
  if (format !== 'block') await prepareFileSystem(device.path, format, isBlank);
  await unmark('blank');
  if (format !== 'block' && isBlank && disk.record.profile?.mechanics) await writeJournalOnce(device.path, format);
  // Only where it must be: growing a mounted file system is journalled, and this is not.
  if (format === 'ext4' && obstacleToGrowing(format, isReadOnly(staging)) && (await isMarked('grown'))) {
    await growUnmountedExt4(device.path);
    await unmark('grown');
  }
}

export function mount(device: VolumeDevice, staging: Staging): Promise<void> {
  const { format, path, options } = staging;
  return format === 'block'
    ? bindDevice(device.path, mountPointOf(staging))
    : mountDevice(device.path, format, path, options);
}

/** Has the device and its mounted file system take the size of the image, if that has grown. */
export async function fillImage(device: VolumeDevice, disk: ServedDisk, staging: Staging): Promise<void> {
  const { volume } = device;
  const { format } = staging;
  if (!(await disk.withDirectory((images) => images.isMarked(volume, 'grown')))) return;
  await device.growTo(await disk.withDirectory((images) => images.requireSize(volume)));
  if (format !== 'block') {
    const obstacle = obstacleToGrowing(format, isReadOnly(staging));
    if (obstacle) throw new GrowthDeferred(`the file system grows at its next mount: ${obstacle}`);
    await device.whileWithdrawn(() => growMounted(format, device.path, staging.path));
  }
  await disk.withDirectory((images) => images.unmark(volume, 'grown'));
}
