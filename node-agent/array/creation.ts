/**
 * Makes the images of a new array. The logs come last, once every image is there, so an array with a current copy of
 * each column is whole, and all of it is of one instant.
 */
import { randomUUID } from 'node:crypto';
import { rm } from 'node:fs/promises';
import { PLAIN, columnAt } from '../../crds/layout.ts';
import { DiskProblem } from '../disk/disk-problem.ts';
import type { ServedDisk } from '../disk/served-disk.ts';
import type { Beside, VolumeStore } from '../disk/volume-store.ts';
import type { VolumeIdentity } from '../volumes/backing.ts';
import { assemble, problemOf } from './assembly.ts';
import { withTable } from './copy-files.ts';
import { findMembers, hasBeenOpened, idAmong } from './members.ts';
import { firstRecord, newCopyId, writeLog } from './mirror-record.ts';
import type { MirrorRecord } from './mirror-record.ts';
import { extentsFor, imageBytesOf, tableFile } from './table.ts';
import type { Shape } from './table.ts';

export interface NewImage {
  disk: ServedDisk;
  column: number;
  make(store: VolumeStore, beside: Beside): Promise<void>;
}

export function newIdentity(): Pick<Shape, 'id' | 'madeAt'> {
  return { id: randomUUID(), madeAt: Date.now() };
}

/** Whether the array is there. What an attempt that was cut off has left is erased. */
export async function existsOn(disks: ServedDisk[], name: string): Promise<boolean> {
  const search = await findMembers(disks, name);
  const { members } = search;
  const diskNames = disks.map((disk) => disk.name);
  const id = idAmong(search, name, diskNames);
  if (!id) return false;
  const problem = problemOf(assemble(members.filter(({ table }) => table.id === id)), name);
  if (!problem) return true;
  if (members.some(hasBeenOpened)) throw problem;
  for (const { disk } of members) await disk.withStore((store) => store.erase(name));
  return false;
}

/** For a caller that cannot tell whether the array was ever finished. It goes only if it has never held a byte. */
export async function eraseIfHalfMade(disks: ServedDisk[], name: string): Promise<boolean> {
  const { members, silent } = await findMembers(disks, name);
  if (members.length === 0 || silent.size > 0 || members.some(hasBeenOpened)) return false;
  for (const { store } of members) if (!(await store.isMarked(name, 'blank'))) return false;
  return !(await existsOn(disks, name));
}

/** `like` gives what a column's first record takes over from that of its source. */
export async function makeImages(
  name: string,
  shape: Shape,
  images: NewImage[],
  like: (column: number) => Partial<MirrorRecord> = () => ({}),
): Promise<void> {
  const tables = images.map(({ column }) => ({ ...shape, column, copy: newCopyId() }));
  for (const [index, image] of images.entries()) {
    await image.disk.withStore(async (store) => {
      if ((await store.sizeOf(name)) !== undefined)
        throw new DiskProblem('ImageInTheWay', `disk ${image.disk.name} has another image named ${name}`);
      await image.make(store, withTable(name, tables[index]!));
    });
  }
  for (const { disk, column } of images) {
    const ids = tables.filter((table) => table.column === column).map(({ copy }) => copy);
    const record = { ...firstRecord(ids, imageBytesOf(shape)), ...like(column) };
    await disk.withStore((store) => writeLog(store.pathOf(name, 'log'), record));
  }
}

/** Accepts an array that exists. `disks` are those of the identity. */
export async function createArray(
  { name, layout = PLAIN }: VolumeIdentity,
  disks: ServedDisk[],
  sizeBytes: number,
): Promise<void> {
  if (await existsOn(disks, name)) return;
  const sectors = await Promise.all(disks.map((disk) => disk.withStore((store) => store.sectorBytesOfDisk())));
  const sectorBytes = sectors.includes(4096) ? 4096 : 512;
  const shape: Shape = { ...newIdentity(), layout, sectorBytes, extents: extentsFor(sizeBytes, layout) };
  const make: NewImage['make'] = (store, beside) => store.create(name, imageBytesOf(shape), beside);
  await makeImages(
    name,
    shape,
    disks.map((disk, index) => ({ disk, column: columnAt(index, layout), make })),
  );
}

/** Makes a plain image an array of one, so that it can get a second copy. Its bytes may be in use. Returns its id. */
export function addTable(disk: ServedDisk, name: string): Promise<string> {
  return disk.withStore(async (store) => {
    const sizeBytes = await store.requireSize(name);
    const sectorBytes = (await store.sectorBytesOf(name)) === 512 ? 512 : 4096;
    const earlier = await tableFile.read(store.pathOf(name, 'table'));
    if (earlier) return earlier.id;
    const [identity, copy] = [newIdentity(), newCopyId()];
    await rm(store.pathOf(name, 'log'), { force: true });
    await writeLog(store.pathOf(name, 'log'), firstRecord([copy], sizeBytes));
    await withTable(name, { ...identity, layout: PLAIN, sectorBytes, extents: extentsFor(sizeBytes), column: 0, copy })(
      store,
    );
    return identity.id;
  });
}
