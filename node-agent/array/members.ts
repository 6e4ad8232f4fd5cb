/** Finds the images of an array among a node's disks. Their tables name no disk, so any disk may have one. */
import { setTimeout as delay } from 'node:timers/promises';
import { describeDisks } from '../../crds/layout.ts';
import { messageOf } from '../../lib/errors.ts';
import { DiskProblem } from '../disk/disk-problem.ts';
import type { ServedDisk } from '../disk/served-disk.ts';
import type { VolumeStore } from '../disk/volume-store.ts';
import { UnknownVersion } from '../state/files.ts';
import { readLog } from './mirror-record.ts';
import type { Log } from './mirror-record.ts';
import { tableFile } from './table.ts';
import type { Table } from './table.ts';

const ANSWER_WAIT_MS = 5000;

export interface Stored {
  table: Table;
  imageBytes: number;
  /** Absent: nothing vouches for the image. */
  log?: Log;
}

export interface Member extends Stored {
  disk: ServedDisk;
  store: VolumeStore;
}

export interface Search {
  members: Member[];
  /** Why a disk could not be asked, by its name. */
  silent: Map<string, string>;
}

const overdue = new WeakSet<ServedDisk>();

/** As `withStore`, but a disk that hangs holds up no array that can do without it, and gets no further calls. */
export async function ask<T>(disk: ServedDisk, work: (store: VolumeStore) => Promise<T>): Promise<T> {
  const silence = new Error('it does not answer');
  if (overdue.has(disk) || disk.monitor.health.fault?.reason === 'Stalled') throw silence;
  const answered = new AbortController();
  const answer = disk.withStore(work).finally(() => {
    overdue.delete(disk);
    answered.abort();
  });
  const giveUp = (): never => {
    overdue.add(disk);
    throw silence;
  };
  return Promise.race([
    answer,
    delay(ANSWER_WAIT_MS, undefined, { signal: answered.signal }).then(giveUp, () => answer),
  ]);
}

/** Undefined unless the store has an image of this name with a table. */
export async function readStored(store: VolumeStore, name: string): Promise<Stored | undefined> {
  const table = await tableFile.read(store.pathOf(name, 'table'));
  const imageBytes = table && (await store.sizeOf(name));
  if (!table || imageBytes === undefined) return undefined;
  return { table, imageBytes, log: await readLog(store.pathOf(name, 'log')) };
}

/** To pass over what another release has written would be to serve without it. */
function rethrowIfForeign(error: unknown): void {
  if (error instanceof UnknownVersion || (error as Error).cause instanceof UnknownVersion) throw error;
}

export async function findMembers(disks: ServedDisk[], name: string): Promise<Search> {
  const silent = new Map<string, string>();
  const lookAt = (disk: ServedDisk): Promise<Member[]> =>
    ask(disk, async (store) => {
      const stored = await readStored(store, name);
      return stored ? [{ ...stored, disk, store }] : [];
    }).catch((error: unknown) => {
      rethrowIfForeign(error);
      silent.set(disk.name, messageOf(error));
      return [];
    });
  return { members: (await Promise.all(disks.map(lookAt))).flat(), silent };
}

export function hasBeenOpened({ log }: Stored): boolean {
  return log !== undefined && log.record.sequence > 1;
}

/** Whether the image is from an attempt to make the volume that was cut off, and was then made again without its disk. */
export function isAbandoned(image: Stored, later: Pick<Table, 'id' | 'madeAt'>): boolean {
  return image.table.id !== later.id && image.table.madeAt < later.madeAt && !hasBeenOpened(image);
}

/** The id of the volume that has its images on these disks. Others of its name may be lying about elsewhere. */
export function idAmong({ members }: Search, name: string, diskNames: string[]): string | undefined {
  const there = members.filter(({ disk }) => diskNames.includes(disk.name));
  const own = there.filter((image) => !there.some(({ table }) => isAbandoned(image, table)));
  if (new Set(own.map(({ table }) => table.id)).size <= 1) return own[0]?.table.id;
  const where = describeDisks(own.map(({ disk }) => disk.name));
  throw new DiskProblem('Diverged', `the images of ${name} on ${where} are not of one volume; move the strangers away`);
}
