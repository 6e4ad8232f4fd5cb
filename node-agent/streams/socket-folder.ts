/**
 * A stream volume's sockets are in a folder of the state directory, which is what its pods have mounted. So the mounts
 * outlive every agent and keeper. They are read-only, since a file that was put there would not be on the volume.
 */
import { mkdir, rm, chmod } from 'node:fs/promises';
import { join } from 'node:path';
import { fileStem } from '../state/files.ts';
import { mountAt, readMountTable } from '../volumes/mount-table.ts';
import type { Mount } from '../volumes/mount-table.ts';
import { bindMount } from '../volumes/mounts.ts';

/** No mount flag keeps a program from using a socket, so readers get one of their own. */
const READ_ONLY = 'read-only';

export class SocketFolder {
  readonly path: string;
  readonly #ending: string;

  constructor(stateDirectory: string, volume: string) {
    this.#ending = `/streams/${fileStem(volume)}`;
    this.path = join(stateDirectory, this.#ending);
  }

  async create(): Promise<void> {
    await mkdir(join(this.path, READ_ONLY), { recursive: true });
    for (const path of [this.path, join(this.path, READ_ONLY)]) await chmod(path, 0o755);
  }

  remove(): Promise<void> {
    return rm(this.path, { recursive: true, force: true });
  }

  /** Undefined if it is not a mount of this folder. */
  isReadOnlyAt(mount: Mount | undefined): boolean | undefined {
    if (mount?.root.endsWith(this.#ending)) return false;
    return mount?.root.endsWith(`${this.#ending}/${READ_ONLY}`) || undefined;
  }

  async mounts(): Promise<Mount[]> {
    return (await readMountTable()).filter((mount) => this.isReadOnlyAt(mount) !== undefined);
  }

  async mountAt(path: string, readOnly: boolean): Promise<void> {
    if (this.isReadOnlyAt(await mountAt(path)) === readOnly) return;
    await bindMount(readOnly ? join(this.path, READ_ONLY) : this.path, path, true);
  }
}
