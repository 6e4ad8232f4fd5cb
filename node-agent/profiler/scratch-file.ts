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

export interface ScratchFile {
  file: FileHandle;
  /** This much of it is written. Reads of the rest would never reach the disk. */
  spanBytes: number;
}

async function createUnnamed(directory: string): Promise<FileHandle> {
  const path = join(directory, `.steadio-scratch-${randomUUID()}`);
  const { O_RDWR, O_CREAT, O_EXCL, O_DIRECT } = constants;
  try {
    return await open(path, O_RDWR | O_CREAT | O_EXCL | O_DIRECT, 0o600);
  } catch (error) {
    if (!hasCode(error, 'EINVAL')) throw error;
    throw new Error(`the file system of ${directory} has no direct IO (O_DIRECT); use ext4 or xfs`, { cause: error });
  } finally {
    // Without a name it cannot be left behind, however the process ends.
    await unlink(path).catch(() => {});
  }
}

/** Writes up to `mostBytes`, a quarter of the free space, or as much as the disk takes in `seconds`. */
export async function createScratchFile(directory: string, mostBytes: number, seconds: number): Promise<ScratchFile> {
  const { bavail, bsize } = await statfs(directory);
  const sizeBytes = Math.floor(Math.min(mostBytes, (bavail * bsize) / 4) / MiB) * MiB;
  if (sizeBytes < LEAST_BYTES) {
    throw new Error(`${directory} has ${formatBytes(bavail * bsize)} free, and needs ${formatBytes(4 * LEAST_BYTES)}`);
  }
  const file = await createUnnamed(directory);
  try {
    await native().preallocate(file.fd, sizeBytes);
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
