/** What is done to an array's images while no engine has them. */
import type { ImageOrigin } from '../../crds/disk.ts';
import { isSameLayout } from '../../crds/layout.ts';
import { DiskProblem } from '../disk/disk-problem.ts';
import { ImageInUse } from '../disk/image-lease.ts';
import type { ServedDisk } from '../disk/served-disk.ts';
import type { Beside, Lease, VolumeStore } from '../disk/volume-store.ts';
import type { VolumeFile } from '../engine/array-types.ts';
import { fileStem } from '../state/files.ts';
import type { VolumeIdentity } from '../volumes/backing.ts';
import type { Leases } from '../volumes/leases.ts';
import { assemble, problemOf, votersAmong } from './assembly.ts';
import type { Assembly } from './assembly.ts';
import { closeCopies, conform, openCopy, withTable, writeEmptyLog } from './copy-files.ts';
import type { OpenCopy } from './copy-files.ts';
import { existsOn, makeImages, newIdentity } from './creation.ts';
import { openingRecord, overrulingRecord } from './election.ts';
import { ask, findMembers, isAbandoned } from './members.ts';
import type { Member, Search } from './members.ts';
import { newCopyId, writeLog } from './mirror-record.ts';
import type { MirrorRecord } from './mirror-record.ts';
import { grownTo, imageBytesOf, sizeOfShape } from './table.ts';
import type { Witnesses } from './witnesses.ts';

export interface ArraySurroundings {
  /** Those of the node that may have images. */
  disks(): ServedDisk[];
  witnesses: Witnesses;
}

export function currentOf<Copy>({ columns }: Assembly<Copy>): Copy[] {
  return columns.flatMap(({ current }) => current);
}

export class ArrayImages {
  constructor(
    readonly name: string,
    readonly id: string,
    readonly around: ArraySurroundings,
  ) {}

  async search(): Promise<Search> {
    const { members, silent } = await findMembers(this.around.disks(), this.name);
    return { members: members.filter(({ table }) => table.id === this.id), silent };
  }

  async assemble<Copy extends Member>(members: Copy[]): Promise<Assembly<Copy>> {
    if (!members[0]) throw new DiskProblem('ImageMissing', `no disk that answers has an image of ${this.name}`);
    return assemble(members, await this.around.witnesses.read(members[0].table));
  }

  /** Fails unless every column has a current copy. */
  async requireWhole(): Promise<Assembly<Member>> {
    return this.#whole(await this.assemble((await this.search()).members));
  }

  /** Lends `work` the current copies, leased, locked and of one size. One that cannot be opened is left out. */
  async whileOpen<T>(leases: Leases, work: (assembly: Assembly<OpenCopy>) => Promise<T>): Promise<T> {
    const { members } = await this.search();
    await leases.keepOnly((stem) => members.some(({ disk }) => fileStem(disk.name) === stem));
    const opened = await this.#openAll(members, leases);
    try {
      const shut = members.filter(({ disk }) => !opened.some((each) => each.disk === disk));
      const all = await this.assemble([...opened, ...shut]);
      // What their logs say counts even so: one of them may be all that knows the others to be behind.
      const columns = all.columns.map(({ current, diverged, otherRecords }) => ({
        current: current.filter((each): each is typeof each & OpenCopy => 'image' in each),
        diverged: diverged as OpenCopy[],
        otherRecords: [...otherRecords, ...current.filter((each) => !('image' in each)).map(({ record }) => record)],
      }));
      const assembly = this.#whole({ shape: all.shape, members: opened, columns });
      const current = currentOf(assembly);
      await closeCopies(opened.filter(({ disk }) => !current.some((each) => each.disk === disk)));
      await leases.keepOnly((stem) => current.some(({ disk }) => fileStem(disk.name) === stem));
      for (const copy of current) await conform(copy, this.name, assembly.shape);
      return await work(assembly);
    } finally {
      await closeCopies(opened);
    }
  }

  async remember(origin: ImageOrigin): Promise<void> {
    for (const { disk } of (await this.search()).members)
      await ask(disk, (store) => store.notes.remember(this.name, origin));
  }

  async checkGrowth(sizeBytes: number): Promise<boolean> {
    const assembly = await this.requireWhole();
    const imageBytes = imageBytesOf(grownTo(assembly.shape, sizeBytes));
    for (const { disk } of currentOf(assembly))
      await disk.withStore((store) => store.checkGrowth(this.name, imageBytes));
    return sizeOfShape(assembly.shape) < sizeBytes;
  }

  /** A copy that is behind follows when it is rebuilt. */
  async grow(sizeBytes: number): Promise<void> {
    const assembly = await this.requireWhole();
    const shape = grownTo(assembly.shape, sizeBytes);
    for (const { disk } of currentOf(assembly)) {
      await disk.withStore(async (store) => {
        await store.mark(this.name, ['grown']);
        await store.grow(this.name, imageBytesOf(shape));
      });
    }
    for (const copy of currentOf(assembly)) await conform(copy, this.name, shape);
  }

  async checkCopy(copy: VolumeIdentity, sizeBytes: number): Promise<boolean> {
    const assembly = await this.requireWhole();
    const sources = this.#sourcesFor(copy, assembly);
    const disks = sources.map(({ disk }) => disk);
    const hasPlain = async (): Promise<boolean> =>
      (await disks[0]!.withStore((store) => store.sizeOf(copy.name))) !== undefined;
    if (await (copy.layout ? existsOn(disks, copy.name) : hasPlain())) return false;
    const imageBytes = imageBytesOf(grownTo(assembly.shape, sizeBytes));
    for (const disk of disks) await disk.withStore((store) => store.checkCopy(this.name, copy.name, imageBytes));
    return true;
  }

  copy(copy: VolumeIdentity, sizeBytes: number, leases: Leases): Promise<void> {
    return this.whileOpen(leases, async (assembly) => {
      const sources = this.#sourcesFor(copy, assembly);
      if (!copy.layout) return sources[0]!.disk.withStore((store) => store.copy(this.name, copy.name, sizeBytes));
      const shape = { ...grownTo(assembly.shape, sizeBytes), ...newIdentity() };
      const make = async (store: VolumeStore, beside: Beside): Promise<void> => {
        await store.copy(this.name, copy.name, imageBytesOf(shape), beside);
        if (sizeBytes > sizeOfShape(assembly.shape)) await store.mark(copy.name, ['grown']);
      };
      const like = (column: number): Partial<MirrorRecord> => {
        const { regionBytes, dirty, differing } = openingRecord(
          assembly.columns[column]!.current,
          [],
          imageBytesOf(shape),
        );
        return { regionBytes, dirty, differing };
      };
      const images = sources.map(({ disk, table }) => ({ disk, column: table.column, make }));
      await makeImages(copy.name, shape, images, like);
    });
  }

  /** No log follows what `work` writes, so the copies that it does not get are rebuilt whole. */
  withFile(leases: Leases, work: (file: VolumeFile, stores: VolumeStore[]) => Promise<void>): Promise<void> {
    return this.whileOpen(leases, async (assembly) => {
      const { shape, columns } = assembly;
      for (const [column, { current, otherRecords }] of columns.entries()) {
        const record = overrulingRecord(current, otherRecords, imageBytesOf(shape));
        if (record.copies.some((copy) => copy?.isBehind)) await this.#record(current, column, record);
      }
      const current = currentOf(assembly);
      const images = current.map(({ table, image }) => ({ column: table.column, image: image.fd }));
      await work(
        { extents: shape.extents, images },
        current.map(({ store }) => store),
      );
    });
  }

  /** Makes the copy on this disk the only current one of its column. It must be current, unless none is. */
  async keep(diskName: string, leases: Leases): Promise<void> {
    const { members } = await this.search();
    const column = members.find(({ disk }) => disk.name === diskName)?.table.column;
    const opened = await this.#openAll(
      members.filter(({ table }) => table.column === column),
      leases,
    );
    try {
      const voters = votersAmong(opened, column ?? 0);
      const kept = voters.find(({ disk }) => disk.name === diskName);
      if (!kept)
        throw new DiskProblem('ImageMissing', `disk ${diskName} has no copy of ${this.name} that can be opened`);
      if (kept.record.copies.some((copy) => copy?.id === kept.id && copy.isBehind))
        throw new DiskProblem(
          'ImageMissing',
          `the copy on disk ${diskName} has been rebuilt only in part, so it is of no use`,
        );
      const { shape, columns } = await this.assemble(opened);
      const { current, otherRecords } = columns[kept.table.column]!;
      if (current.length > 0 && !current.some(({ disk }) => disk === kept.disk))
        throw new DiskProblem(
          'ImageMissing',
          `the copy on disk ${diskName} is out of date, and a current one is there`,
        );
      const others = [...otherRecords, ...current.map(({ record }) => record)];
      await this.#record([kept], kept.table.column, overrulingRecord([kept], others, imageBytesOf(shape)));
      for (const { disk, table } of voters.filter((each) => each !== kept)) {
        const disowned = { ...table, copy: newCopyId() };
        await disk.withStore(async (store) => {
          await withTable(this.name, disowned)(store);
          await writeEmptyLog(store, this.name, disowned);
        });
      }
    } finally {
      await closeCopies(opened);
    }
  }

  /** What a disk that does not answer has of it stays, and shows as an orphan when that returns. */
  async erase(leases: Leases): Promise<void> {
    const found = (await findMembers(this.around.disks(), this.name)).members;
    const own = found.find(({ table }) => table.id === this.id)?.table;
    const members = own ? found.filter((each) => each.table.id === own.id || isAbandoned(each, own)) : [];
    for (const { disk, store } of members) await leases.take(disk.name, store);
    for (const member of members) await this.eraseCopy(member, leases);
    if (own) await this.around.witnesses.remove(own);
  }

  async eraseCopy({ disk, store }: Member, leases: Leases): Promise<void> {
    const lease = await leases.take(disk.name, store);
    await lease.withImage(() => disk.withStore((each) => each.erase(this.name)));
    await leases.keepOnly((stem) => stem !== fileStem(disk.name));
  }

  #whole<Copy extends Member>(assembly: Assembly<Copy>): Assembly<Copy> {
    const problem = problemOf(assembly, this.name);
    if (problem) throw problem;
    return assembly;
  }

  /** A lease that another process has is no fault of the disk's: that one may have the volume mounted. */
  async #openAll(members: Member[], leases: Leases): Promise<OpenCopy[]> {
    const leased: [Member, Lease][] = [];
    for (const member of members) {
      try {
        leased.push([member, await leases.take(member.disk.name, member.store)]);
      } catch (error) {
        if (error instanceof ImageInUse) throw error;
      }
    }
    const outcomes = await Promise.allSettled(leased.map(([member, lease]) => openCopy(member, this.name, lease)));
    return outcomes.flatMap((outcome) => (outcome.status === 'fulfilled' ? [outcome.value] : []));
  }

  /** A reflink stays on its disk. */
  #sourcesFor<Copy extends Member>(copy: VolumeIdentity, { shape, columns }: Assembly<Copy>): Copy[] {
    const sources = columns.map(({ current }) => current.filter(({ disk }) => copy.disks.includes(disk.name)));
    if (isSameLayout(copy.layout, shape.layout) && sources.every(({ length }) => length > 0)) return sources.flat();
    throw new DiskProblem('SourceMissing', `${this.name} is not on the disks of its copy, or has another layout`);
  }

  async #record(copies: Member[], column: number, record: MirrorRecord): Promise<void> {
    for (const { disk } of copies) await disk.withStore((store) => writeLog(store.pathOf(this.name, 'log'), record));
    await this.around.witnesses.write(copies[0]!.table, column, record);
  }
}
