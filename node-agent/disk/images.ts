import { constants } from 'node:fs';
import { open, readdir, rename, rm, stat, statfs, writeFile } from 'node:fs/promises';
import type { FileHandle } from 'node:fs/promises';
import { constants as system } from 'node:os';
import { join } from 'node:path';
import { MiB, formatBytes } from '../../crds/units.ts';
import { native } from '../engine/addon.ts';
import { fileStem, syncDirectory, unlessMissing } from '../state/files.ts';
import { openLocked } from '../state/locks.ts';
import { DiskProblem } from './disk-problem.ts';

export const IMAGE_FOLDER = 'volumes';
/** Never given to volumes: the first write to a preallocated block can need a new block for the extent map. */
const METADATA_RESERVE_BYTES = 32 * MiB;
const EARLIER_IO_WAIT_MS = 10_000;

export interface Space {
  capacityBytes: number;
  freeBytes: number;
}

/**
 * The image files of one disk. NAME.img is a volume's raw bytes. NAME.blank exists from before the image until its
 * file system has been made, and is the only licence to format it. NAME.partial is an image being allocated.
 */
export class Images {
  readonly #folder: string;

  constructor(directory: string) {
    this.#folder = join(directory, IMAGE_FOLDER);
  }

  async sizeOf(name: string): Promise<number | undefined> {
    return (await stat(this.#path(name, 'img')).catch(unlessMissing))?.size;
  }

  /** File stems, which are the names unless those are very long. */
  async list(): Promise<string[]> {
    return (await readdir(this.#folder)).filter((file) => file.endsWith('.img')).map((file) => file.slice(0, -4));
  }

  async space(): Promise<Space> {
    const freeBytes = await this.#freeBytes();
    const sizes = await Promise.all((await this.list()).map((name) => this.sizeOf(name).catch(() => 0)));
    return { freeBytes, capacityBytes: sizes.reduce((sum: number, size) => sum + (size ?? 0), freeBytes) };
  }

  /** Adopts an image that exists. A new one reads as zeros, and has all of its space. */
  async create(name: string, sizeBytes: number): Promise<void> {
    const existing = await this.sizeOf(name);
    if (existing !== undefined) {
      if (existing >= sizeBytes) return;
      const sizes = `${formatBytes(existing)}, not ${formatBytes(sizeBytes)}`;
      throw new DiskProblem('SizeMismatch', `the image of ${name} exists with ${sizes}, and volumes cannot grow`);
    }
    const partial = this.#path(name, 'partial');
    await rm(partial, { force: true });
    const freeBytes = await this.#freeBytes();
    const outOfSpace = new DiskProblem(
      'OutOfSpace',
      `${formatBytes(sizeBytes)} is needed, and the disk has ${formatBytes(freeBytes)} free`,
    );
    if (sizeBytes > freeBytes) throw outOfSpace;
    try {
      await this.#allocate(partial, sizeBytes);
      await writeFile(this.#path(name, 'blank'), '', { mode: 0o600 });
      await syncDirectory(this.#folder);
    } catch (error) {
      await rm(partial, { force: true });
      throw (error as NodeJS.ErrnoException).errno === -system.errno.ENOSPC ? outOfSpace : error;
    }
    await rename(partial, this.#path(name, 'img'));
    await syncDirectory(this.#folder);
  }

  /** Accepts an image that is gone. */
  async erase(name: string): Promise<void> {
    for (const kind of ['blank', 'partial', 'img'] as const) await rm(this.#path(name, kind), { force: true });
    await syncDirectory(this.#folder);
  }

  /** Waits for a dead engine's last writes, which could otherwise land on top of newer ones. */
  async open(name: string): Promise<FileHandle> {
    const { O_RDWR, O_DIRECT, O_NOFOLLOW } = constants;
    if ((await this.sizeOf(name)) === undefined) {
      throw new DiskProblem('ImageMissing', `the image of ${name} is not in ${this.#folder}`);
    }
    const image = await openLocked(this.#path(name, 'img'), O_RDWR | O_DIRECT | O_NOFOLLOW, EARLIER_IO_WAIT_MS);
    if (!image) throw new Error(`the image of ${name} is still in use by another process, or by its last IO`);
    return image;
  }

  async isBlank(name: string): Promise<boolean> {
    return (await stat(this.#path(name, 'blank')).catch(unlessMissing)) !== undefined;
  }

  async markFormatted(name: string): Promise<void> {
    await rm(this.#path(name, 'blank'), { force: true });
    await syncDirectory(this.#folder);
  }

  async #allocate(path: string, sizeBytes: number): Promise<void> {
    const file = await open(path, 'wx', 0o600);
    try {
      await native().preallocate(file.fd, sizeBytes);
      await file.sync();
    } finally {
      await file.close();
    }
  }

  async #freeBytes(): Promise<number> {
    const { bavail, bsize } = await statfs(this.#folder);
    return Math.max(0, Math.floor((bavail * bsize - METADATA_RESERVE_BYTES) / MiB) * MiB);
  }

  #path(name: string, kind: 'img' | 'blank' | 'partial'): string {
    return join(this.#folder, `${fileStem(name)}.${kind}`);
  }
}
