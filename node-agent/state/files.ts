/** Small files that must survive a crash whole. */
import { createHash } from 'node:crypto';
import { readFileSync } from 'node:fs';
import { open, readFile, rename } from 'node:fs/promises';
import { dirname } from 'node:path';
import { z } from 'zod';
import { hasCode, messageOf } from '../../lib/errors.ts';
import { RecentMap } from '../../lib/recent-map.ts';

/** Leaves room for an extension within the 255 bytes of a file name. */
const MAX_STEM_LENGTH = 200;
const TEXTS_REMEMBERED = 32;

export function unlessMissing(error: unknown): undefined {
  if (hasCode(error, 'ENOENT')) return undefined;
  throw error;
}

/** For files under /sys that the kernel answers from memory. Four rounds through the thread pool would be most of the cost. */
export function readKernelValue(path: string): Promise<string> {
  return new Promise((resolve) => resolve(readFileSync(path, 'utf8')));
}

/** A Kubernetes name as the stem of a file name. */
export function fileStem(name: string): string {
  if (!/^[a-z0-9][-.a-z0-9]*$/.test(name)) throw new Error(`${JSON.stringify(name)} is not a Kubernetes name`);
  if (name.length <= MAX_STEM_LENGTH) return name;
  return `${name.slice(0, MAX_STEM_LENGTH - 33)}-${createHash('sha256').update(name).digest('hex').slice(0, 32)}`;
}

export async function syncDirectory(path: string): Promise<void> {
  const directory = await open(path, 'r');
  await directory.sync().finally(() => directory.close());
}

/** The file is sound, and another release wrote it. */
export class UnknownVersion extends Error {}

/** A JSON file with a format version. */
export class VersionedFile<T extends object> {
  /** Some files are read again every few seconds, and checking a profile costs more than reading it. */
  readonly #checked = new RecentMap<T>(TEXTS_REMEMBERED);

  constructor(
    private readonly schema: z.ZodType<T>,
    /** The latest. The schema takes the earlier ones too. */
    private readonly version: number,
    /** What an earlier release would not misread is written in its format, so that it can take over again. */
    private readonly versionOf: (content: T) => number = () => version,
  ) {}

  /** Undefined if there is no such file. The result may be shared with other callers. */
  async read(path: string): Promise<T | undefined> {
    const text = await readFile(path, 'utf8').catch(unlessMissing);
    if (text === undefined) return undefined;
    const known = this.#checked.get(text);
    if (known) return known;
    try {
      const stored = JSON.parse(text) as { version?: unknown };
      if (!Number.isInteger(stored.version) || Number(stored.version) < 1 || Number(stored.version) > this.version) {
        const Fault = typeof stored.version === 'number' ? UnknownVersion : Error;
        throw new Fault(`its format version is ${String(stored.version)}, and this release reads ${this.version}`);
      }
      return this.#checked.set(text, this.schema.parse(stored));
    } catch (error) {
      const problem = error instanceof z.ZodError ? z.prettifyError(error) : messageOf(error);
      throw new Error(`cannot read ${path}: ${problem}`, { cause: error });
    }
  }

  /** One writer at a time for each path. */
  async write(path: string, content: T, mode = 0o600): Promise<void> {
    const file = await open(`${path}.new`, 'w', mode);
    try {
      await file.writeFile(`${JSON.stringify({ version: this.versionOf(content), ...content })}\n`);
      await file.sync();
    } finally {
      await file.close();
    }
    await rename(`${path}.new`, path);
    await syncDirectory(dirname(path));
  }
}
