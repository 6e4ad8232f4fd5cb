/** The node's own copy of each column's log. It is written only when a copy comes, goes or catches up. */
import { mkdir, open, rm } from 'node:fs/promises';
import type { FileHandle } from 'node:fs/promises';
import { join } from 'node:path';
import { readLog, writeLog } from './mirror-record.ts';
import type { Log, MirrorRecord } from './mirror-record.ts';
import type { Shape } from './table.ts';

type Volume = Pick<Shape, 'id' | 'layout'>;

export class Witnesses {
  readonly #folder: string;

  constructor(stateDirectory: string) {
    this.#folder = join(stateDirectory, 'mirrors');
  }

  /** By column. */
  read(volume: Volume): Promise<(MirrorRecord | undefined)[]> {
    return Promise.all(this.#pathsOf(volume).map(async (path) => (await readLog(path))?.record));
  }

  async write(volume: Volume, column: number, record: MirrorRecord): Promise<Log> {
    await mkdir(this.#folder, { recursive: true, mode: 0o700 });
    return writeLog(this.#pathsOf(volume)[column]!, record);
  }

  /** For an engine. A new one begins with a record that tells on no copy. */
  async open(volume: Volume, column: number, like: MirrorRecord): Promise<{ file: FileHandle; log: Log }> {
    const path = this.#pathsOf(volume)[column]!;
    const log = (await readLog(path)) ?? (await this.write(volume, column, { ...like, sequence: 0, copies: [] }));
    return { file: await open(path, 'r+'), log };
  }

  async remove(volume: Volume): Promise<void> {
    for (const path of this.#pathsOf(volume)) await rm(path, { force: true });
  }

  #pathsOf({ id, layout }: Volume): string[] {
    return Array.from({ length: layout.stripes }, (_, column) => join(this.#folder, `${id}.${column}.log`));
  }
}
