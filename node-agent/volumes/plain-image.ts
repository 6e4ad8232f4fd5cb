import type { ImageOrigin } from '../../crds/disk.ts';
import type { ServedDisk } from '../disk/served-disk.ts';
import type { Lease, Mark, VolumeStore } from '../disk/volume-store.ts';
import type { EngineSource, VolumeFile } from '../engine/array-types.ts';
import type { Backing, VolumeIdentity } from './backing.ts';
import { Leases } from './leases.ts';

/** A volume that is one image, byte for byte. */
export class PlainImage implements Backing {
  constructor(
    readonly name: string,
    readonly host: ServedDisk,
  ) {}

  get disks(): ServedDisk[] {
    return [this.host];
  }

  get policyDisk(): ServedDisk {
    return this.host;
  }

  get recorded(): Backing['recorded'] {
    return { disk: this.host.name, array: undefined };
  }

  requireSize(): Promise<number> {
    return this.host.withStore((store) => store.requireSize(this.name));
  }

  isMarked(mark: Mark): Promise<boolean> {
    return this.host.withStore((store) => store.isMarked(this.name, mark));
  }

  unmark(mark: Mark): Promise<void> {
    return this.host.withStore((store) => store.unmark(this.name, mark));
  }

  remember(origin: ImageOrigin): Promise<void> {
    return this.host.withStore((store) => store.notes.remember(this.name, origin));
  }

  async checkGrowth(sizeBytes: number): Promise<boolean> {
    return (await this.host.withStore((store) => store.checkGrowth(this.name, sizeBytes))) > 0;
  }

  checkCopy({ name }: VolumeIdentity, sizeBytes: number): Promise<boolean> {
    return this.host.withStore(
      async (store) =>
        (await store.sizeOf(name)) === undefined && (await store.checkCopy(this.name, name, sizeBytes)) > 0,
    );
  }

  grow(sizeBytes: number): Promise<void> {
    return this.host.withStore((store) => store.grow(this.name, sizeBytes));
  }

  async copy({ name }: VolumeIdentity, sizeBytes: number, leases: Leases): Promise<void> {
    await this.#lease(leases);
    await this.host.withStore((store) => store.copy(this.name, name, sizeBytes));
  }

  async withFile(leases: Leases, work: (file: VolumeFile, stores: VolumeStore[]) => Promise<void>): Promise<void> {
    const store = await this.host.checkedStore();
    await (await this.#lease(leases)).withImage(({ fd }) => work(fd, [store]));
  }

  async hasRedoLog(): Promise<boolean> {
    return (await this.host.checkedStore()).hasRedoLog(this.name);
  }

  async erase(): Promise<void> {
    await Leases.during(this.name, async (leases) => {
      if ((await this.host.withStore((store) => store.sizeOf(this.name))) !== undefined) await this.#lease(leases);
      await this.host.withStore((store) => store.erase(this.name));
    });
    await this.host.engine.forget(this.name);
  }

  async prepareForDevice(): Promise<void> {
    await (await this.host.checkedStore()).prepareForDevice(this.name);
  }

  async sectorBytes(): Promise<number> {
    return (await this.host.checkedStore()).sectorBytesOf(this.name);
  }

  async keepSectorBytes(bytes: number): Promise<void> {
    await (await this.host.checkedStore()).keepSectorBytes(this.name, bytes);
  }

  async attach(leases: Leases, give: (source: EngineSource) => Promise<void>): Promise<void> {
    await (await this.#lease(leases)).withImage(({ fd }) => give(fd));
  }

  detach(): Promise<void> {
    return this.host.engine.detach(this.name);
  }

  /** Its disk's scheduler has all of it. */
  async followPolicy(): Promise<void> {}

  flush(leases: Leases): Promise<void> {
    return this.host.withStore(async () => leases.on(this.host.name)?.flush());
  }

  async afterEarlierIo(work: () => Promise<void>): Promise<void> {
    await (await this.host.checkedStore()).afterEarlierIo(this.name, work);
  }

  /** With its lease it needs nothing of the directory, and so goes on even if that has been hidden or renamed. */
  async #lease(leases: Leases): Promise<Lease> {
    return leases.on(this.host.name) ?? leases.take(this.host.name, await this.host.checkedStore());
  }
}
