import type { FileHandle } from 'node:fs/promises';
import type { ImageOrigin } from '../../crds/disk.ts';
import type { ServedDisk } from '../disk/served-disk.ts';
import type { Mark, VolumeStore } from '../disk/volume-store.ts';
import type { ColumnStatus, EngineArray, EngineColumn, EngineCopy, VolumeFile } from '../engine/array-types.ts';
import { arrayPolicy } from '../engine/schedule.ts';
import type { Backing, VolumeIdentity } from '../volumes/backing.ts';
import { Leases } from '../volumes/leases.ts';
import { currentOf } from './array-images.ts';
import type { ArrayImages } from './array-images.ts';
import type { OpenCopy } from './copy-files.ts';
import { openingRecord, placeOf } from './election.ts';
import { ask } from './members.ts';
import { encodeRecord } from './mirror-record.ts';
import { imageBytesOf, sizeOfShape } from './table.ts';
import type { Shape } from './table.ts';

/** The time in which an array is with an engine. */
export interface Session {
  shape: Shape;
  leases: Leases;
  /** It has no device, and is attached for its upkeep. */
  isIdle: boolean;
  /** The copies that the engine has been given, by id. Some may have failed since. */
  disks: Map<number, ServedDisk>;
}

export function engineCopy({ table, log, disk, image, logFile }: OpenCopy, index: number): EngineCopy {
  const { isSecondPlaceNext } = log!;
  return { index, id: table.copy, isSecondPlaceNext, door: disk.engine.door, image: image.fd, log: logFile.fd };
}

/** A volume on several images. Only its current copies are attached here; ArrayUpkeep brings the others in. */
export class ArrayVolume implements Backing {
  readonly name: string;
  session?: Session;
  /** As they were last found, for the time between two sessions. */
  #lastDisks: ServedDisk[] = [];

  constructor(
    readonly images: ArrayImages,
    public host: ServedDisk,
  ) {
    this.name = images.name;
  }

  /** From the host's latest snapshot, which may be older than the session. */
  get status(): ColumnStatus[] | undefined {
    return this.session && this.host.monitor.snapshot?.arrays.find(({ name }) => name === this.name)?.columns;
  }

  get disks(): ServedDisk[] {
    if (!this.session) return this.#lastDisks;
    const left = this.status?.flatMap(({ copies }) => copies.filter(({ isAttached }) => !isAttached)) ?? [];
    return [...this.session.disks].flatMap(([id, disk]) => (left.some((copy) => copy.id === id) ? [] : [disk]));
  }

  get policyDisk(): ServedDisk {
    return [this.host, ...this.disks].find((disk) => disk.policyOf(this.name)) ?? this.host;
  }

  get recorded(): Backing['recorded'] {
    return { disk: this.host.name, array: this.images.id };
  }

  async freshStatus(): Promise<ColumnStatus[]> {
    await this.host.monitor.renew();
    if (this.status) return this.status;
    throw new Error(`the engine of disk ${this.host.name} does not answer for ${this.name}`);
  }

  async requireSize(): Promise<number> {
    return sizeOfShape(await this.#shape());
  }

  /** Blank is a licence to format, so every copy must say it. */
  async isMarked(mark: Mark): Promise<boolean> {
    const marks = await this.#onEachDisk((store) => store.isMarked(this.name, mark));
    return mark === 'blank' ? marks.every(Boolean) : marks.some(Boolean);
  }

  async unmark(mark: Mark): Promise<void> {
    await this.#onEachDisk((store) => store.unmark(this.name, mark));
  }

  remember(origin: ImageOrigin): Promise<void> {
    return this.images.remember(origin);
  }

  checkGrowth(sizeBytes: number): Promise<boolean> {
    return this.images.checkGrowth(sizeBytes);
  }

  checkCopy(copy: VolumeIdentity, sizeBytes: number): Promise<boolean> {
    return this.images.checkCopy(copy, sizeBytes);
  }

  async grow(sizeBytes: number): Promise<void> {
    await this.rest();
    await this.images.grow(sizeBytes);
  }

  async copy(copy: VolumeIdentity, sizeBytes: number, leases: Leases): Promise<void> {
    await this.rest();
    await this.images.copy(copy, sizeBytes, leases);
  }

  async withFile(leases: Leases, work: (file: VolumeFile, stores: VolumeStore[]) => Promise<void>): Promise<void> {
    await this.rest();
    await this.images.withFile(leases, work);
  }

  async hasRedoLog(): Promise<boolean> {
    return (await this.#onEachDisk((store) => store.hasRedoLog(this.name))).some(Boolean);
  }

  async erase(): Promise<void> {
    await this.rest();
    await Leases.during(this.name, (leases) => this.images.erase(leases));
    for (const disk of this.images.around.disks()) void disk.engine.forget(this.name).catch(() => {});
  }

  /** Also chooses the host, which should be a disk that has been charged for the way to the engine. */
  async prepareForDevice(): Promise<void> {
    await this.rest();
    this.host = currentOf(await this.images.requireWhole())[0]!.disk;
  }

  async sectorBytes(): Promise<number> {
    return (await this.#shape()).sectorBytes;
  }

  /** Its table has them. */
  async keepSectorBytes(): Promise<void> {}

  async attach(leases: Leases, give: (source: EngineArray) => Promise<void>, isIdle = false): Promise<void> {
    await this.rest();
    await this.images.whileOpen(leases, async (assembly) => {
      const { shape } = assembly;
      const bytes = imageBytesOf(shape);
      const witnesses: FileHandle[] = [];
      try {
        const columns: EngineColumn[] = [];
        for (const [column, { current, otherRecords }] of assembly.columns.entries()) {
          const record = openingRecord(current, otherRecords, bytes);
          const copies = current.map((copy) => engineCopy(copy, placeOf(record, copy.id)));
          // A node whose own disk is full must still serve.
          const witness = await this.images.around.witnesses.open(shape, column, record).catch(() => undefined);
          if (witness) witnesses.push(witness.file);
          const kept = witness && { witness: witness.file.fd, isWitnessSecondPlaceNext: witness.log.isSecondPlaceNext };
          columns.push({ record: encodeRecord(record), bytes, copies, ...kept });
        }
        const current = currentOf(assembly);
        this.#lastDisks = current.map(({ disk }) => disk);
        await give({ extents: shape.extents, columns, policy: this.#policy() });
        this.session = { shape, leases, isIdle, disks: new Map(current.map(({ table, disk }) => [table.copy, disk])) };
      } finally {
        await Promise.all(witnesses.map((file) => file.close()));
      }
    });
    await this.host.monitor.renew();
  }

  async attachIdle(): Promise<void> {
    await this.prepareForDevice();
    const leases = new Leases(this.name);
    await this.attach(leases, (array) => this.host.engine.attachIdle(this.name, array), true).catch((error) => {
      leases.close();
      throw error;
    });
  }

  /** Ends a session that is only for upkeep. */
  async rest(): Promise<void> {
    const { session } = this;
    if (!session?.isIdle) return;
    await this.detach();
    session.leases.close();
  }

  async detach(): Promise<void> {
    await this.host.engine.detach(this.name);
    this.#lastDisks = this.disks;
    this.session = undefined;
  }

  async followPolicy(): Promise<void> {
    if (this.session) await this.host.engine.setArrayPolicy(this.name, this.#policy());
  }

  /** The engine flushes what a mirror's log needs as it lets go, but not a lone copy. */
  async flush(leases: Leases): Promise<void> {
    await Promise.all(this.disks.map((disk) => ask(disk, async () => leases.on(disk.name)?.flush())));
  }

  /** Its disks are given no memory of the arena. */
  afterEarlierIo(work: () => Promise<void>): Promise<void> {
    return work();
  }

  #policy(): EngineArray['policy'] {
    return arrayPolicy(this.policyDisk.record.schedule, this.name);
  }

  async #shape(): Promise<Shape> {
    return this.session?.shape ?? (await this.images.requireWhole()).shape;
  }

  async #onEachDisk<T>(work: (store: VolumeStore) => Promise<T>): Promise<T[]> {
    if (this.session) await this.host.monitor.renew();
    const disks = this.session ? this.disks : currentOf(await this.images.requireWhole()).map(({ disk }) => disk);
    return Promise.all(disks.map((disk) => ask(disk, work)));
  }
}
