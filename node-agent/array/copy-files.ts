/** The files of one copy of a column. */
import { constants } from 'node:fs';
import { open, rm } from 'node:fs/promises';
import type { FileHandle } from 'node:fs/promises';
import { isDeepStrictEqual } from 'node:util';
import type { ServedDisk } from '../disk/served-disk.ts';
import type { Beside, Lease, VolumeStore } from '../disk/volume-store.ts';
import { syncDirectory } from '../state/files.ts';
import { ask, readStored } from './members.ts';
import type { Member } from './members.ts';
import { allRegions, firstRecord, writeLog } from './mirror-record.ts';
import { imageBytesOf, tableFile } from './table.ts';
import type { Shape, Table } from './table.ts';

export interface OpenCopy extends Member {
  image: FileHandle;
  logFile: FileHandle;
}

/** Its image is locked until `closeCopies`, and until an engine that was given it lets go. What it says is read anew. */
export async function openCopy({ disk, store }: Member, name: string, lease: Lease): Promise<OpenCopy> {
  const image = await lease.openImage();
  try {
    return await ask(disk, async () => {
      const stored = await readStored(store, name);
      if (!stored?.log) throw new Error(`the log of ${name} is missing or damaged`);
      const logFile = await open(
        store.pathOf(name, 'log'),
        constants.O_RDWR | constants.O_DIRECT | constants.O_NOFOLLOW,
      );
      return { ...stored, disk, store, image, logFile };
    });
  } catch (error) {
    void image.close().catch(() => {});
    throw error;
  }
}

export async function closeCopies(copies: OpenCopy[]): Promise<void> {
  await Promise.allSettled(copies.flatMap(({ image, logFile }) => [image.close(), logFile.close()]));
}

/** For a copy that was away while the volume grew. */
export async function conform({ disk, table, imageBytes }: Member, name: string, shape: Shape): Promise<void> {
  if (imageBytes >= imageBytesOf(shape) && isDeepStrictEqual(table.extents, shape.extents)) return;
  await disk.withStore(async (store) => {
    await store.grow(name, imageBytesOf(shape));
    await tableFile.write(store.pathOf(name, 'table'), { ...table, extents: shape.extents });
  });
}

/** An image of an array must never be found without its table, and taken for the whole volume. */
export function withTable(name: string, table: Table): Beside {
  return (store) => tableFile.write(store.pathOf(name, 'table'), table);
}

/** A log that says no more than that its image is of no use yet. */
export async function writeEmptyLog(store: VolumeStore, name: string, table: Table): Promise<void> {
  const record = firstRecord([], imageBytesOf(table));
  const owed = allRegions(imageBytesOf(table), record.regionBytes);
  await writeLog(store.pathOf(name, 'log'), {
    ...record,
    copies: [{ id: table.copy, isBehind: true, leftAt: 0, owed }],
  });
}

/** Gives a copy that is about to be rebuilt all else that belongs to the volume. A stale mark could have it formatted. */
export async function inheritFrom(source: ServedDisk, disk: ServedDisk, name: string): Promise<void> {
  const { isBlank, isGrown, notes } = await ask(source, async (store) => ({
    isBlank: await store.isMarked(name, 'blank'),
    isGrown: await store.isMarked(name, 'grown'),
    notes: await store.notes.read(name),
  }));
  await disk.withStore(async (store) => {
    await rm(store.pathOf(name, 'redo'), { force: true });
    await (isBlank ? store.mark(name, ['blank']) : store.unmark(name, 'blank'));
    await (isGrown ? store.mark(name, ['grown']) : store.unmark(name, 'grown'));
    await store.notes.update(name, () => notes);
  });
}

/** The image is a plain volume afterwards. */
export function removeTable(disk: ServedDisk, name: string): Promise<void> {
  return disk.withStore(async (store) => {
    await rm(store.pathOf(name, 'table'), { force: true });
    await syncDirectory(store.folder);
    await rm(store.pathOf(name, 'log'), { force: true });
  });
}
