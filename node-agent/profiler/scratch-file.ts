import { randomUUID } from 'node:crypto';
import { constants } from 'node:fs';
import { open, statfs, unlink } from 'node:fs/promises';
import type { FileHandle } from 'node:fs/promises';
import { join } from 'node:path';
import { MiB, formatBytes } from '../../crds/units.ts';
import { hasCode } from '../../lib/errors.ts';
import { native, withEngine } from '../engine/addon.ts';
import { plainSchedule } from '../engine/schedule.ts';

const LEAST_BYTES = 16 * MiB;
const SPARE_SHARE = 0.25;
/** Node has no name for it. */
const O_TMPFILE = 0o20000000;

export interface ScratchFile {
  file: FileHandle;
  /** This much of it is written. Reads of the rest would never reach the disk. */
  spanBytes: number;
}

/** Without a name it cannot be left behind, however the process ends. */
async function openUnnamed(directory: string): Promise<FileHandle> {
  const { O_RDWR, O_CREAT, O_EXCL, O_DIRECT, O_DIRECTORY } = constants;
  try {
    return await open(directory, O_RDWR | O_DIRECT | O_DIRECTORY | O_TMPFILE, 0o600);
  } catch (error) {
    if (!hasCode(error, 'ENOTSUP')) throw error;
    const path = join(directory, `.steadio-scratch-${randomUUID()}`);
    return open(path, O_RDWR | O_CREAT | O_EXCL | O_DIRECT, 0o600).finally(() => unlink(path).catch(() => {}));
  }
}

/** A nameless file that is like a new volume's image: it has its space, and none of that is written. */
async function createBlankFile(directory: string, sizeBytes: number): Promise<FileHandle> {
  const file = await openUnnamed(directory).catch((error: unknown) => {
    if (!hasCode(error, 'EINVAL')) throw error;
    throw new Error(`the file system of ${directory} has no direct IO (O_DIRECT); use ext4 or xfs`, { cause: error });
  });
  try {
    await native().setCopyOnWrite(`/proc/self/fd/${file.fd}`, false);
    await native().preallocate(file.fd, sizeBytes);
    return file;
  } catch (error) {
    await file.close();
    throw error;
  }
}

export async function withBlankFiles<T>(
  directory: string,
  count: number,
  sizeBytes: number,
  work: (files: FileHandle[]) => Promise<T>,
): Promise<T> {
  const files: FileHandle[] = [];
  try {
    while (files.length < count) files.push(await createBlankFile(directory, sizeBytes));
    return await work(files);
  } finally {
    await Promise.all(files.map((file) => file.close()));
  }
}

/** How much of the free space one measurement may take. */
export async function spareBytes(directory: string): Promise<number> {
  const { bavail, bsize } = await statfs(directory);
  return bavail * bsize * SPARE_SHARE;
}

/** Writes up to `mostBytes`, the spare space, or as much as the disk takes in `seconds`. */
export async function createScratchFile(directory: string, mostBytes: number, seconds: number): Promise<ScratchFile> {
  const spare = await spareBytes(directory);
  const sizeBytes = Math.floor(Math.min(mostBytes, spare) / MiB) * MiB;
  if (sizeBytes < LEAST_BYTES) {
    const [free, needed] = [spare, LEAST_BYTES].map((each) => formatBytes(each / SPARE_SHARE));
    throw new Error(`${directory} has ${free} free, and needs ${needed}`);
  }
  const file = await createBlankFile(directory, sizeBytes);
  try {
    const written = await withEngine(async (engine) => {
      await engine.setSchedule(plainSchedule(4, MiB));
      const pass = { requestBytes: MiB, depth: 4, spanBytes: sizeBytes, sequential: true, once: true };
      return engine.runWorkload('scratch', file.fd, { ...pass, direction: 'Write', microseconds: seconds * 1e6 });
    });
    await file.datasync();
    return { file, spanBytes: written.bytes };
  } catch (error) {
    await file.close();
    throw error;
  }
}
