import type { FileHandle } from 'node:fs/promises';
import type { Space } from './disk-space.ts';
import type { ImageNotes } from './image-notes.ts';

/**
 * What a store remembers about an image.
 * - blank: from before the image until its first use. It is the only licence to format it.
 * - grown: the image may be larger than its file system.
 * - copy: it began as a copy, so images on this disk may share blocks.
 */
export const MARKS = ['blank', 'grown', 'copy'] as const;
export type Mark = (typeof MARKS)[number];

/**
 * The right to have a device on an image. It lasts while any process holds `descriptor`, and so as long as a file system
 * may have the image's blocks in its cache, whichever agent comes next.
 */
export interface Lease {
  readonly descriptor: number;
  /** These two open the image for direct IO, once a dead engine's last IO on it has ended. */
  openImage(): Promise<FileHandle>;
  withImage<T>(work: (image: FileHandle) => Promise<T>): Promise<T>;
  /** Makes what has been written to the image durable. */
  flush(): Promise<void>;
  close(): void;
}

/** Writes what must be there before a new image appears. */
export type Beside = (store: VolumeStore) => Promise<void>;

/**
 * Where one disk keeps the images of its volumes, which are their raw bytes. Every change may be cut off and made again.
 * A refusal that the user can act on is a DiskProblem.
 */
export interface VolumeStore {
  // These are called one at a time.

  /** The names, or their stems where those are very long. */
  list(): Promise<string[]>;
  space(): Promise<Space>;
  /** Accepts an image that exists, of any size. A new one reads as zeros, and has all of its space. */
  create(name: string, sizeBytes: number, beside?: Beside): Promise<void>;
  /** Undefined while the disk is too full to find out. */
  canCopy(): Promise<boolean | undefined>;
  /** Fails as `copy` would, so that its source is not paused in vain. Returns the size of the source. */
  checkCopy(source: string, name: string, sizeBytes: number): Promise<number>;
  /** Nothing may be writing to the source. The copy is at least as large. */
  copy(source: string, name: string, sizeBytes: number, beside?: Beside): Promise<void>;
  /** Fails as `grow` would. Returns by how much the image is too small. */
  checkGrowth(name: string, sizeBytes: number): Promise<number>;
  /** Nothing may be writing to it. It never shrinks. */
  grow(name: string, sizeBytes: number): Promise<void>;
  /** Gives a sparse image all of its space. It may be in use. Returns how much the disk has no room for. */
  fillHoles(name: string): Promise<number>;
  /** As far as there is room. Holes that stay are not counted as free. */
  fillAllHoles(): Promise<void>;
  mark(name: string, marks: Mark[]): Promise<void>;
  unmark(name: string, mark: Mark): Promise<void>;
  /** Accepts an image that is gone. */
  erase(name: string): Promise<void>;

  // These may run beside calls for other volumes.

  sizeOf(name: string): Promise<number | undefined>;
  requireSize(name: string): Promise<number>;
  isMarked(name: string, mark: Mark): Promise<boolean>;
  readonly notes: ImageNotes;
  readonly folder: string;
  /** Of the image, the redo log of its unmounted growth, and the table and log that make it part of an array. */
  pathOf(name: string, kind: 'img' | 'redo' | 'redo-partial' | 'table' | 'log'): string;
  hasRedoLog(name: string): Promise<boolean>;
  /** What a new image's sectors would be, and the smallest that an image can have here. */
  sectorBytesOfDisk(): Promise<number>;
  leastSectorBytes(): Promise<number>;
  /** Call it before a new device's lease is taken. It can take as long as copying the image. */
  prepareForDevice(name: string): Promise<void>;
  /** For a new device. */
  sectorBytesOf(name: string): Promise<number>;
  /** Notes the size that an inherited device has, unless one is known. It never fails. */
  keepSectorBytes(name: string, bytes: number): Promise<void>;
  /** Fails if the image has a device already. */
  lease(name: string): Promise<Lease>;
  /** Runs work once a dead engine's last IO on the image has ended. It needs no lease. */
  afterEarlierIo(name: string, work: () => Promise<void>): Promise<void>;
}
