/** Has a device and its file system take the size of an image that has grown. It may be cut off at any step. */
import { closeSync } from 'node:fs';
import { copyFile, open, rename, rm } from 'node:fs/promises';
import type { VolumeStore } from '../disk/volume-store.ts';
import { native } from '../engine/addon.ts';
import type { VolumeFile } from '../engine/array-types.ts';
import { syncDirectory } from '../state/files.ts';
import type { Backing } from './backing.ts';
import type { BlockExport } from './block-export.ts';
import { growExt4File, growMounted, isExt4Sound, refusalToGrow } from './file-system.ts';
import { Leases } from './leases.ts';
import { run } from './programs.ts';
import { GrowthDeferred, fileSystemOf, isReadOnly } from './staging.ts';
import type { Staging } from './staging.ts';

export interface Growing {
  device: BlockExport;
  backing: Backing;
  staging: Staging;
}

/** `write` makes it under its partial name, durably. */
async function putRedoLog(store: VolumeStore, volume: string, write: (path: string) => Promise<void>): Promise<void> {
  const partial = store.pathOf(volume, 'redo-partial');
  try {
    await write(partial);
    await rename(partial, store.pathOf(volume, 'redo'));
    await syncDirectory(store.folder);
  } finally {
    await rm(partial, { force: true });
  }
}

/**
 * A complete log may have been applied in part, so nothing may read the volume before this. Each of an array's disks
 * gets the log first, since any of them may be lost.
 */
async function settleRedoLog(backing: Backing, file: VolumeFile, stores: VolumeStore[]): Promise<void> {
  const { name } = backing;
  const having = await Promise.all(stores.map((store) => store.hasRedoLog(name)));
  const log = stores[having.indexOf(true)]?.pathOf(name, 'redo');
  if (!log) return;
  for (const store of stores.filter((_, index) => !having[index])) {
    await putRedoLog(store, name, async (path) => {
      await copyFile(log, path);
      const copy = await open(path, 'r+');
      await copy.sync().finally(() => copy.close());
    });
  }
  // Without the mark, a release that knows no such log has grown the file system since.
  if (await backing.isMarked('grown')) await native().applyRedoLog(file, log);
  for (const store of stores) {
    await rm(store.pathOf(name, 'redo'));
    await syncDirectory(store.folder);
  }
}

/** Finishes an unmounted growth that was cut off. The volume must have no device. */
export async function finishGrowth(backing: Backing): Promise<void> {
  if (!(await backing.hasRedoLog())) return;
  await Leases.during(backing.name, (leases) => backing.withFile(leases, (...lent) => settleRedoLog(backing, ...lent)));
}

/** Lends `work` a file that reads as the volume does, and leaves its writes in a log at `path`. */
async function recordRedoLog(volume: VolumeFile, path: string, work: (file: number) => Promise<void>): Promise<void> {
  const { connection, root } = native().mountFuse();
  const recorded = native().recordRedoLog(connection, volume, path);
  closeSync(connection);
  const outcomes = await Promise.allSettled([recorded, work(root).finally(() => closeSync(root))]);
  for (const outcome of outcomes) if (outcome.status === 'rejected') throw outcome.reason;
}

/**
 * For an ext4 that is about to be mounted, and that the kernel would not grow then. resize2fs keeps no journal, so its
 * writes go through a redo log. After a failure that goes to `onRefusal`, the file system is as it was.
 */
export async function growUnmounted(growing: Growing, onRefusal: (error: unknown) => void): Promise<void> {
  const { device, backing, staging } = growing;
  if (staging.format !== 'ext4' || !refusalToGrow('ext4', isReadOnly(staging))) return;
  if (!(await backing.isMarked('grown'))) return;
  // Through the device, so that the long part is scheduled.
  const isSound = await isExt4Sound(device.path);
  const grow = async (volume: VolumeFile, stores: VolumeStore[]): Promise<void> => {
    const record = (path: string): Promise<void> => recordRedoLog(volume, path, (file) => growExt4File(file, isSound));
    try {
      await putRedoLog(stores[0]!, backing.name, record);
    } catch (error) {
      if (await backing.hasRedoLog()) throw error;
      return onRefusal(error);
    }
    await settleRedoLog(backing, volume, stores);
    await backing.unmark('grown');
  };
  await device.whilePaused(backing, (leases) => backing.withFile(leases, grow));
  await run('blockdev', ['--flushbufs', device.path]);
}

/** For a mounted volume. `isUnused`: it has only just been mounted, so that losing the connection would harm nobody. */
export async function fillImage({ device, backing, staging }: Growing, isUnused: boolean): Promise<void> {
  const format = fileSystemOf(staging);
  if (!(await backing.isMarked('grown'))) return;
  const bytes = await backing.requireSize();
  await device.growTo(bytes);
  if (format) {
    const refusal = refusalToGrow(format, isReadOnly(staging));
    if (refusal) throw new GrowthDeferred(`the file system grows at its next mount: ${refusal}`);
    await device.growFileSystem(staging.path, bytes).catch((error: unknown) => {
      if (!isUnused) throw error;
      return device.whileUnregistered(() => growMounted(format, device.path, staging.path));
    });
  }
  await backing.unmark('grown');
}
