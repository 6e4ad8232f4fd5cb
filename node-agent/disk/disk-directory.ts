import { randomUUID } from 'node:crypto';
import { mkdir, stat } from 'node:fs/promises';
import type { FileHandle } from 'node:fs/promises';
import { join } from 'node:path';
import { z } from 'zod';
import { VersionedFile, unlessMissing } from '../state/files.ts';
import { openLocked } from '../state/locks.ts';
import { DiskProblem } from './disk-problem.ts';
import { missingMountPoint, resolveOnHost } from './host-paths.ts';
import { IMAGE_FOLDER } from './images.ts';

/** Its version is that of the directory's whole layout. */
const marker = new VersionedFile(z.object({ id: z.string() }), 1);
const MARKER_FILE = 'steadio-disk.json';
const PREDECESSOR_WAIT_MS = 2000;

/** Whoever holds this lock is the only one to send IO to the directory. */
export async function lockDirectory(path: string, shownAs = path): Promise<FileHandle> {
  const found = await stat(path).catch(unlessMissing);
  if (!found?.isDirectory()) throw new DiskProblem('DirectoryMissing', `${shownAs} is not a directory; create it`);
  const lock = await openLocked(path, 'r', PREDECESSOR_WAIT_MS);
  if (!lock) throw new DiskProblem('DirectoryInUse', `${shownAs} is in use by another Disk or Steadio process`);
  return lock;
}

/**
 * A Disk's directory. A marker with an id is put in it on first use. When the file system is unmounted the marker
 * goes with it, and nothing is written to the mount point that shows through.
 */
export class DiskDirectory {
  #lock?: FileHandle;

  constructor(
    private readonly hostRoot: string,
    private readonly directory: string,
    /** Undefined until the directory has been seen, by this agent or an earlier one. */
    public id: string | undefined,
  ) {}

  /** Checks that it is still the same directory, and returns its path for this process. One call at a time. */
  async verify(): Promise<string> {
    const { onHost, path, found } = await this.#look().catch(async (error: unknown) => {
      // A file system that has failed must be unmounted before it can return.
      await this.release();
      throw error;
    });
    if (this.id !== undefined && found?.id !== this.id) throw await this.#mismatch(path, found?.id);
    const unmounted = found ? undefined : await missingMountPoint(this.hostRoot, onHost);
    if (unmounted) throw new DiskProblem('DirectoryUnmounted', `${unmounted} is in /etc/fstab but is not mounted`);

    if (!this.#lock || !found) {
      this.#lock ??= await lockDirectory(path, this.directory);
      // Where it has been deleted, each volume then says that its image is missing.
      await mkdir(join(path, IMAGE_FOLDER), { mode: 0o700, recursive: true });
    }
    this.id = found?.id ?? (await this.#initialise(path));
    return path;
  }

  async release(): Promise<void> {
    const lock = this.#lock;
    this.#lock = undefined;
    await lock?.close();
  }

  async #look(): Promise<{ onHost: string; path: string; found?: { id: string } }> {
    const onHost = await resolveOnHost(this.hostRoot, this.directory);
    const path = join(this.hostRoot, onHost);
    return { onHost, path, found: await marker.read(join(path, MARKER_FILE)) };
  }

  async #mismatch(path: string, foundId: string | undefined): Promise<DiskProblem> {
    // The lock would keep a file system that is being unmounted busy.
    await this.release();
    if (foundId) {
      return new DiskProblem('DirectoryReplaced', `${this.directory} holds another disk than before (id ${foundId})`);
    }
    return (await stat(path).catch(unlessMissing))
      ? new DiskProblem('DirectoryUnmounted', `${this.directory} has lost its ${MARKER_FILE}; is its disk mounted?`)
      : new DiskProblem('DirectoryMissing', `${this.directory} no longer exists; is its disk mounted?`);
  }

  async #initialise(path: string): Promise<string> {
    const id = randomUUID();
    await marker.write(join(path, MARKER_FILE), { id });
    return id;
  }
}
