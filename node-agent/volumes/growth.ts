/** Has a device and its file system take the size of an image that has grown. It may be cut off at any step. */
import { closeSync } from 'node:fs';
import { rename, rm, stat } from 'node:fs/promises';
import { dirname } from 'node:path';
import type { ServedDisk } from '../disk/served-disk.ts';
import type { VolumeStore } from '../disk/volume-store.ts';
import { native } from '../engine/addon.ts';
import { syncDirectory, unlessMissing } from '../state/files.ts';
import type { BlockExport } from './block-export.ts';
import { growExt4File, growMounted, isExt4Sound, refusalToGrow } from './file-system.ts';
import { run } from './programs.ts';
import { GrowthDeferred, isReadOnly } from './staging.ts';
import type { Staging } from './staging.ts';

export interface Growing {
  device: BlockExport;
  disk: ServedDisk;
  staging: Staging;
}

function hasGrown(disk: ServedDisk, volume: string): Promise<boolean> {
  return disk.withStore((store) => store.isMarked(volume, 'grown'));
}

async function hasRedoLog(store: VolumeStore, volume: string): Promise<boolean> {
  return (await stat(store.pathOf(volume, 'redo')).catch(unlessMissing)) !== undefined;
}

/** A complete log may have been applied in part, so nothing may read the image before this. */
async function settleRedoLog(store: VolumeStore, volume: string, image: number): Promise<void> {
  const log = store.pathOf(volume, 'redo');
  // Without the mark, a release that knows no such log has grown the file system since.
  if (await store.isMarked(volume, 'grown')) await native().applyRedoLog(image, log);
  await rm(log);
  await syncDirectory(dirname(log));
}

/** Finishes an unmounted growth that was cut off. The volume must have no device. */
export async function finishGrowth(disk: ServedDisk, volume: string): Promise<void> {
  const store = await disk.checkedStore();
  if (!(await hasRedoLog(store, volume))) return;
  await disk.whileLeased(volume, (lease) => lease.withImage(({ fd }) => settleRedoLog(store, volume, fd)));
}

/** Lends `work` a file that reads as the image does, and leaves its writes in a complete log, or in none. */
async function recordRedoLog(
  store: VolumeStore,
  volume: string,
  image: number,
  work: (file: number) => Promise<void>,
): Promise<void> {
  const partial = store.pathOf(volume, 'redo-partial');
  const { connection, root } = native().mountFuse();
  const recorded = native().recordRedoLog(connection, image, partial);
  closeSync(connection);
  try {
    const outcomes = await Promise.allSettled([recorded, work(root).finally(() => closeSync(root))]);
    for (const outcome of outcomes) if (outcome.status === 'rejected') throw outcome.reason;
    await rename(partial, store.pathOf(volume, 'redo'));
    await syncDirectory(dirname(partial));
  } finally {
    await rm(partial, { force: true });
  }
}

/**
 * For an ext4 that is about to be mounted, and that the kernel would not grow then. resize2fs keeps no journal, so its
 * writes go through a redo log. After a failure that goes to `onRefusal`, the file system is as it was.
 */
export async function growUnmounted(growing: Growing, onRefusal: (error: unknown) => void): Promise<void> {
  const { device, disk, staging } = growing;
  const { volume } = device;
  if (staging.format !== 'ext4' || !refusalToGrow('ext4', isReadOnly(staging))) return;
  if (!(await hasGrown(disk, volume))) return;
  // Through the device, so that the long part is scheduled.
  const isSound = await isExt4Sound(device.path);
  const store = await disk.checkedStore();
  const grow = async (image: number): Promise<void> => {
    try {
      await recordRedoLog(store, volume, image, (file) => growExt4File(file, isSound));
    } catch (error) {
      if (await hasRedoLog(store, volume)) throw error;
      return onRefusal(error);
    }
    await settleRedoLog(store, volume, image);
    await disk.withStore((each) => each.unmark(volume, 'grown'));
  };
  await device.whilePaused(disk, (lease) => lease.withImage(({ fd }) => grow(fd)));
  await run('blockdev', ['--flushbufs', device.path]);
}

/** For a mounted volume. `isUnused`: it has only just been mounted, so that losing the connection would harm nobody. */
export async function fillImage(growing: Growing, isUnused: boolean): Promise<void> {
  const { device, disk, staging } = growing;
  const { volume } = device;
  const { format } = staging;
  if (!(await hasGrown(disk, volume))) return;
  const bytes = await disk.withStore((store) => store.requireSize(volume));
  await device.growTo(bytes);
  if (format !== 'block') {
    const refusal = refusalToGrow(format, isReadOnly(staging));
    if (refusal) throw new GrowthDeferred(`the file system grows at its next mount: ${refusal}`);
    await device.growFileSystem(staging.path, bytes).catch((error: unknown) => {
      if (!isUnused) throw error;
      return device.whileUnregistered(() => growMounted(format, device.path, staging.path));
    });
  }
  await disk.withStore((store) => store.unmark(volume, 'grown'));
}
