/** What must be known of an image and cannot be told from its bytes. */
import { mkdir, rm } from 'node:fs/promises';
import { join } from 'node:path';
import { z } from 'zod';
import { imageOrigin } from '../../crds/disk.ts';
import type { ImageOrigin } from '../../crds/disk.ts';
import { sameJson } from '../../lib/kube/merge-patch.ts';
import { VersionedFile, fileStem, syncDirectory, unlessMissing } from '../state/files.ts';
import { KeyedMutex } from '../state/locks.ts';
import { isDiskFull } from './disk-problem.ts';

/** Not among the images, so that it outlasts their loss. */
const FOLDER = 'metadata';

const notes = z.object({
  sectorBytes: z.literal([512, 4096]).optional(),
  /** Set by `steadio run` once the image exists. */
  volumeMode: z.enum(['Filesystem', 'Block']).optional(),
  /** For when the cluster that knew these is lost. */
  ...imageOrigin.shape,
});
export type Notes = z.infer<typeof notes>;

const format = new VersionedFile(notes, 1);

/** One file for each image of a disk. Calls may overlap. */
export class ImageNotes {
  readonly #folder: string;
  readonly #order = new KeyedMutex();

  constructor(private readonly directory: string) {
    this.#folder = join(directory, FOLDER);
  }

  pathOf(name: string): string {
    return join(this.#folder, `${fileStem(name)}.json`);
  }

  async read(name: string): Promise<Notes> {
    return (await format.read(this.pathOf(name))) ?? {};
  }

  /** Returning the same object changes nothing. */
  update(name: string, change: (known: Notes) => Notes): Promise<void> {
    return this.#order.run(name, async () => {
      const known = await this.read(name);
      const changed = change(known);
      if (changed === known) return;
      await mkdir(this.#folder, { recursive: true, mode: 0o700 });
      await syncDirectory(this.directory);
      await format.write(this.pathOf(name), changed);
    });
  }

  /** Keeps what it knew where `origin` says nothing. A volume must work on a disk that has no room left for a note. */
  async remember(name: string, origin: ImageOrigin): Promise<void> {
    const given = Object.fromEntries(Object.entries(origin).filter(([, value]) => value !== undefined));
    await this.update(name, (known) =>
      sameJson(known, { ...known, ...given }) ? known : { ...known, ...given },
    ).catch((error: unknown) => {
      if (!isDiskFull(error)) throw error;
    });
  }

  remove(name: string): Promise<void> {
    return this.#order.run(name, async () => {
      for (const ending of ['.new', '']) await rm(this.pathOf(name) + ending, { force: true });
      await syncDirectory(this.#folder).catch(unlessMissing);
    });
  }
}
