import { constants } from 'node:fs';
import { open, readdir, rename, rm, stat, truncate, writeFile } from 'node:fs/promises';
import { constants as system } from 'node:os';
import { basename, join } from 'node:path';
import { NO_REFLINKS } from '../../crds/disk.ts';
import { formatBytes } from '../../crds/units.ts';
import { native } from '../engine/addon.ts';
import { fileStem, syncDirectory, unlessMissing } from '../state/files.ts';
import { KeyedMutex } from '../state/locks.ts';
import { blockDeviceOf } from './block-device.ts';
import { DiskProblem, isDiskFull } from './disk-problem.ts';
import { DiskSpace, isImage } from './disk-space.ts';
import type { Space } from './disk-space.ts';
import { ImageLease, withLockedImage } from './image-lease.ts';
import { ImageNotes } from './image-notes.ts';
import { createEmptyImage, rewriteImage } from './image-rewrite.ts';
import { hasReflinks, reflink } from './reflinks.ts';
import { SectorSizes } from './sector-sizes.ts';
import { MARKS } from './volume-store.ts';
import type { Beside, Lease, Mark, VolumeStore } from './volume-store.ts';

export const IMAGE_FOLDER = 'volumes';

/** The redo log of an unmounted growth, and what makes an image part of an array. A later image must never get them. */
const COMPANIONS = ['redo', 'redo-partial', 'table', 'table.new', 'log'] as const;
type FileKind = 'img' | 'partial' | Mark | (typeof COMPANIONS)[number];

/** A store of files in a directory. NAME.img is an image, NAME.partial one being made, and a mark is an empty file. */
export class Images implements VolumeStore {
  readonly notes: ImageNotes;
  readonly folder: string;
  readonly #sectors: SectorSizes;
  readonly #space: DiskSpace;
  readonly #rewrites = new KeyedMutex();
  #hasReflinks?: boolean;

  constructor(readonly directory: string) {
    this.folder = join(directory, IMAGE_FOLDER);
    this.notes = new ImageNotes(directory);
    this.#sectors = new SectorSizes(this.folder, this.notes);
    this.#space = new DiskSpace(this.folder);
  }

  pathOf(name: string, kind: FileKind): string {
    return join(this.folder, `${fileStem(name)}.${kind}`);
  }

  async sizeOf(name: string): Promise<number | undefined> {
    return (await stat(this.pathOf(name, 'img')).catch(unlessMissing))?.size;
  }

  async list(): Promise<string[]> {
    return (await readdir(this.folder)).filter(isImage).map((file) => file.slice(0, -4));
  }

  space(): Promise<Space> {
    return this.#space.measure();
  }

  async canCopy(): Promise<boolean | undefined> {
    return (this.#hasReflinks ??= await hasReflinks(this.folder));
  }

  async sectorBytesOf(name: string): Promise<number> {
    await this.requireSize(name);
    return this.#sectors.forDevice(name, this.pathOf(name, 'img'));
  }

  /** The device must be served in any case; `sectorBytesOf` meets the same trouble, and reports it. */
  async keepSectorBytes(name: string, bytes: number): Promise<void> {
    if (bytes === 512 || bytes === 4096) await this.#sectors.keep(name, bytes).catch(() => {});
  }

  sectorBytesOfDisk(): Promise<number> {
    return this.#sectors.ofDisk();
  }

  async leastSectorBytes(): Promise<number> {
    return (await blockDeviceOf(this.folder))?.sectorBytes ?? this.#sectors.ofDisk();
  }

  async hasRedoLog(name: string): Promise<boolean> {
    return (await stat(this.pathOf(name, 'redo')).catch(unlessMissing)) !== undefined;
  }

  create(name: string, sizeBytes: number, beside?: Beside): Promise<void> {
    return this.#make(name, sizeBytes, ['blank'], async (path) => {
      await createEmptyImage(path);
      await this.#sectors.keep(name, await this.#sectors.ofDisk());
      await beside?.(this);
    });
  }

  async checkCopy(source: string, name: string, sizeBytes: number): Promise<number> {
    await this.#discardPartial(name);
    const sourceBytes = await this.sizeOf(source);
    if (sourceBytes === undefined) throw new DiskProblem('SourceMissing', `the image of ${source} is gone`);
    if ((await this.canCopy()) === false) throw new DiskProblem('NoReflinks', NO_REFLINKS);
    const surcharge = await this.#space.surchargeForCopying(this.pathOf(source, 'img'), sourceBytes);
    await this.#space.require(Math.max(sourceBytes, sizeBytes) + surcharge);
    return sourceBytes;
  }

  async copy(source: string, name: string, sizeBytes: number, beside?: Beside): Promise<void> {
    const sourceBytes = await this.checkCopy(source, name, sizeBytes);
    const marks: Mark[] = ['copy'];
    if (await this.isMarked(source, 'blank')) marks.push('blank');
    if (sizeBytes > sourceBytes || (await this.isMarked(source, 'grown'))) marks.push('grown');
    await this.#make(name, Math.max(sourceBytes, sizeBytes), marks, async (path) => {
      const original = this.pathOf(source, 'img');
      await this.#sectors.keep(name, await this.#sectors.settle(source, original));
      await createEmptyImage(path);
      // btrfs shares blocks only between files that agree in this.
      await native().setCopyOnWrite(path, await native().copiesOnWrite(original));
      await reflink(original, path);
      await beside?.(this);
    });
    this.#space.recount();
  }

  async checkGrowth(name: string, sizeBytes: number): Promise<number> {
    const more = Math.max(0, sizeBytes - (await this.requireSize(name)));
    await this.#space.require(more);
    return more;
  }

  async grow(name: string, sizeBytes: number): Promise<void> {
    const more = await this.checkGrowth(name, sizeBytes);
    if (more === 0) return;
    await this.mark(name, ['grown']);
    await this.#allocate(this.pathOf(name, 'img'), sizeBytes, more);
  }

  /** cp, tar and rsync leave such holes. */
  async fillHoles(name: string): Promise<number> {
    const path = this.pathOf(name, 'img');
    const { bytes, holeBytes } = await native().measureFiles(this.folder, [basename(path)]);
    if (holeBytes === 0 || !(await this.#space.canFill(holeBytes))) return holeBytes;
    const file = await open(path, constants.O_RDWR | constants.O_NOFOLLOW);
    try {
      await native().preallocate(file.fd, bytes);
      await file.sync();
      this.#space.recount();
      return 0;
    } catch (error) {
      if (!isDiskFull(error)) throw error;
      return holeBytes;
    } finally {
      await file.close();
    }
  }

  async fillAllHoles(): Promise<void> {
    const files = (await readdir(this.folder)).filter(isImage);
    if ((await native().measureFiles(this.folder, files)).holeBytes === 0) return;
    for (const name of await this.list()) await this.fillHoles(name).catch(() => {});
  }

  /**
   * Replaces an image that btrfs copies on write with one that it overwrites in place, if there is room and the image
   * is not in use. If it fails, the image is served as it is, and its size stays kept back.
   */
  async prepareForDevice(name: string): Promise<void> {
    const [path, partial] = [this.pathOf(name, 'img'), this.pathOf(name, 'partial')];
    const sizeBytes = await this.requireSize(name);
    if (!(await native().copiesOnWrite(path))) return;
    const rewrite = async (): Promise<void> => {
      await rm(partial, { force: true });
      if (!(await this.#space.canRewrite(sizeBytes))) return;
      await rewriteImage(path, partial);
      this.#space.recount();
    };
    await this.#rewrites.run('any', rewrite).catch(() => {});
  }

  async erase(name: string): Promise<void> {
    for (const kind of ['blank', 'grown', 'partial', 'img'] as const)
      await rm(this.pathOf(name, kind), { force: true });
    // A stripe that had lost its table would pass for a whole volume.
    await syncDirectory(this.folder);
    for (const kind of ['copy', ...COMPANIONS] as const) await rm(this.pathOf(name, kind), { force: true });
    await syncDirectory(this.folder);
    await this.notes.remove(name);
    this.#space.recount();
  }

  async lease(name: string): Promise<Lease> {
    await this.requireSize(name);
    return ImageLease.take(this.pathOf(name, 'img'), name);
  }

  async afterEarlierIo(name: string, work: () => Promise<void>): Promise<void> {
    await this.requireSize(name);
    await withLockedImage(this.pathOf(name, 'img'), name, work);
  }

  async requireSize(name: string): Promise<number> {
    const size = await this.sizeOf(name);
    if (size === undefined) throw new DiskProblem('ImageMissing', `the image of ${name} is not in ${this.folder}`);
    return size;
  }

  async isMarked(name: string, mark: Mark): Promise<boolean> {
    return (await stat(this.pathOf(name, mark)).catch(unlessMissing)) !== undefined;
  }

  async unmark(name: string, mark: Mark): Promise<void> {
    if (!(await this.isMarked(name, mark))) return;
    await rm(this.pathOf(name, mark));
    await syncDirectory(this.folder);
  }

  async mark(name: string, marks: Mark[]): Promise<void> {
    for (const mark of marks) await writeFile(this.pathOf(name, mark), '', { mode: 0o600 });
    await syncDirectory(this.folder);
  }

  /** An attempt that was cut off has the space that the next one needs. */
  async #discardPartial(name: string): Promise<void> {
    const partial = this.pathOf(name, 'partial');
    if (!(await stat(partial).catch(unlessMissing))) return;
    // xfs frees a deleted file's blocks only later.
    await truncate(partial);
    await rm(partial);
    this.#space.recount();
  }

  /** The image appears whole, with its marks, or not at all. */
  async #make(name: string, sizeBytes: number, marks: Mark[], begin: (path: string) => Promise<void>): Promise<void> {
    if ((await this.sizeOf(name)) !== undefined) return;
    const partial = this.pathOf(name, 'partial');
    await this.#discardPartial(name);
    for (const kind of [...MARKS, ...COMPANIONS] as const) await rm(this.pathOf(name, kind), { force: true });
    await this.notes.remove(name);
    await this.#space.require(sizeBytes);
    try {
      await begin(partial);
      await this.#allocate(partial, sizeBytes, sizeBytes);
      await this.mark(name, marks);
    } catch (error) {
      for (const path of [partial, this.pathOf(name, 'table')]) await rm(path, { force: true });
      await this.notes.remove(name);
      throw isDiskFull(error) ? await this.#space.shortage(sizeBytes) : error;
    }
    await rename(partial, this.pathOf(name, 'img'));
    await syncDirectory(this.folder);
  }

  /** After a failure the file has its earlier size. */
  async #allocate(path: string, sizeBytes: number, neededBytes: number): Promise<void> {
    const file = await open(path, constants.O_RDWR | constants.O_NOFOLLOW);
    try {
      const { size } = await file.stat();
      await native()
        .preallocate(file.fd, sizeBytes)
        .catch(async (error: unknown) => {
          await file.truncate(size);
          if ((error as NodeJS.ErrnoException).errno === -system.errno.EFBIG) {
            throw new DiskProblem('OutOfSpace', `the disk's file system holds no file of ${formatBytes(sizeBytes)}`);
          }
          throw isDiskFull(error) ? await this.#space.shortage(neededBytes) : error;
        });
      await file.sync();
    } finally {
      await file.close();
    }
  }
}
