/** What a disk's file system has left for images, each of which is charged in full even while it shares blocks. */
import { constants } from 'node:fs';
import { copyFile, rm, statfs, writeFile } from 'node:fs/promises';
import { join } from 'node:path';
import { MiB, formatBytes } from '../../crds/units.ts';
import { hasCode } from '../../lib/errors.ts';
import { native } from '../engine/addon.ts';
import { DiskProblem } from './disk-problem.ts';

/** Never given to volumes: the first write to a preallocated block can need a new block for the extent map. */
const METADATA_RESERVE_BYTES = 32 * MiB;
/** Writes only ever end sharing, so a count that is out of date errs towards less free space. */
const SHARING_LIFETIME_MS = 60_000;

export function reflink(from: string, to: string): Promise<void> {
  return copyFile(from, to, constants.COPYFILE_FICLONE_FORCE);
}

export class DiskSpace {
  #saved?: { bytes: number; atMs: number };
  #hasReflinks?: boolean;

  constructor(
    private readonly folder: string,
    /** The paths of the images that may share blocks. */
    private readonly sharers: () => Promise<string[]>,
  ) {}

  /** Call it when an image has been copied or erased. */
  recount(): void {
    this.#saved = undefined;
  }

  async freeBytes(): Promise<number> {
    if (!this.#saved || performance.now() - this.#saved.atMs > SHARING_LIFETIME_MS) {
      this.#saved = { bytes: await native().savedBySharing(await this.sharers()), atMs: performance.now() };
    }
    const { bavail, bsize } = await statfs(this.folder);
    return Math.max(0, Math.floor((bavail * bsize - this.#saved.bytes - METADATA_RESERVE_BYTES) / MiB) * MiB);
  }

  async require(bytes: number): Promise<void> {
    if (bytes > (await this.freeBytes())) throw await this.shortage(bytes);
  }

  async shortage(bytes: number): Promise<DiskProblem> {
    const free = formatBytes(await this.freeBytes());
    return new DiskProblem('OutOfSpace', `${formatBytes(bytes)} is needed, and the disk has ${free} free`);
  }

  /** Undefined while the disk is too full to find out. */
  async hasReflinks(): Promise<boolean | undefined> {
    return (this.#hasReflinks ??= await this.#tryReflink());
  }

  async #tryReflink(): Promise<boolean | undefined> {
    const [original, copy] = [join(this.folder, '.probe'), join(this.folder, '.probe-copy')];
    try {
      await writeFile(original, '', { mode: 0o600 });
      await reflink(original, copy);
      return true;
    } catch (error) {
      if (hasCode(error, 'ENOSPC', 'EDQUOT')) return undefined;
      if (hasCode(error, 'ENOTSUP', 'EOPNOTSUPP', 'ENOTTY', 'ENOSYS', 'EINVAL', 'EXDEV', 'EPERM')) return false;
      throw error;
    } finally {
      for (const path of [original, copy]) await rm(path, { force: true });
    }
  }
}
