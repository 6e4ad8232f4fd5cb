import { closeSync } from 'node:fs';
import { ImageLease } from '../disk/image-lease.ts';
import type { ServedDisk } from '../disk/served-disk.ts';
import type { Lease } from '../disk/volume-store.ts';
import type { KeeperClient } from '../keeper/keeper-client.ts';
import { leaseName } from '../keeper/names.ts';
import type { Lessee } from '../keeper/names.ts';
import { readKernelValue } from '../state/files.ts';
import { mountsOfDevice } from './mount-table.ts';
import type { Mount } from './mount-table.ts';
import { run } from './programs.ts';

/** What the keeper held for a volume. */
export interface HeldDevice {
  /** The descriptor with whose last copy the device ends. */
  lifeline: number;
  lease?: number;
}

/** What every kind of BlockExport does alike. It is registered while the keeper holds its lifeline and the image's lease. */
export abstract class KeptExport {
  #lease?: Lease;
  #isServed = false;
  protected readonly lifeline: number;

  protected constructor(
    protected readonly lessee: Lessee,
    { lifeline, lease }: HeldDevice,
    private readonly lifelineName: string,
    protected readonly keeper: KeeperClient,
  ) {
    this.lifeline = lifeline;
    if (lease !== undefined) this.#lease = new ImageLease(lessee.name, lease);
  }

  abstract get deviceName(): string;
  abstract get hasEnded(): boolean;
  /** Gives the engine the image, whose lock is held. */
  protected abstract attach(disk: ServedDisk, image: number): Promise<void>;

  get volume(): string {
    return this.lessee.name;
  }

  get path(): string {
    return `/dev/${this.deviceName}`;
  }

  get isServed(): boolean {
    return this.#isServed;
  }

  /** With its lease it needs nothing of the directory, and so goes on even if that has been hidden or renamed. */
  async serve(disk: ServedDisk): Promise<void> {
    this.#lease ??= await (await disk.checkedStore()).lease(this.volume);
    await this.#lease.withImage(({ fd }) => this.attach(disk, fd));
    this.#isServed = true;
  }

  /** Serves an inherited device. Its lease, and the size of its sectors, may not have been kept so far. */
  async resume(disk: ServedDisk): Promise<void> {
    await this.serve(disk);
    await this.register();
    const sectorBytes = await readKernelValue(`/sys/block/${this.deviceName}/queue/logical_block_size`).catch(() => '');
    if (!this.hasEnded) await (await disk.checkedStore()).keepSectorBytes(this.volume, Number(sectorBytes));
  }

  /** Of its file system, or of its node. */
  protected async mounts(among?: Mount[]): Promise<Mount[]> {
    const mounts = await mountsOfDevice(this.deviceName, among);
    // Asked last: while the device lives, its number cannot have gone to another volume.
    return this.hasEnded ? [] : mounts;
  }

  async is(mount: Mount | undefined): Promise<boolean> {
    return mount !== undefined && (await this.mounts([mount])).length > 0;
  }

  async whilePaused<T>(disk: ServedDisk, work: (lease: Lease) => Promise<T>): Promise<T> {
    await disk.engine.detach(this.volume);
    this.#isServed = false;
    try {
      return await work(this.#lease!);
    } finally {
      await this.serve(disk);
    }
  }

  growFileSystem(mountPoint: string, bytes: number): Promise<void> {
    return this.keeper.grow(mountPoint, bytes);
  }

  async writeOut(): Promise<void> {
    const mount = (await this.mounts()).find(({ root }) => root === '/');
    if (mount && (await this.keeper.sync(mount.path))) return;
    if (mount) return this.whileUnregistered(() => run('sync', ['--file-system', '--', mount.path]));
    // A raw volume, or a file system that only another mount namespace has. The keeper can sync neither.
    if (!this.keeper.inStep && !this.hasEnded) {
      await this.whileUnregistered(async () => {
        await run('blockdev', ['--flushbufs', this.path]);
        await run('sync', [this.path]);
      });
    }
  }

  async register(): Promise<void> {
    if (this.#lease) await this.keeper.put(leaseName(this.lessee), this.#lease.descriptor);
    await this.keeper.put(this.lifelineName, this.lifeline);
  }

  async whileUnregistered(work: () => Promise<unknown>): Promise<void> {
    await this.#unregister();
    try {
      await work();
    } finally {
      if (!this.hasEnded) await this.register();
    }
  }

  async flush(disk: ServedDisk): Promise<void> {
    await disk.withStore(async () => this.#lease?.flush());
  }

  async close(disk: ServedDisk | undefined): Promise<void> {
    await this.#unregister();
    if (this.#isServed) await disk?.engine.detach(this.volume);
    this.leave();
  }

  leave(): void {
    closeSync(this.lifeline);
    this.#lease?.close();
  }

  async #unregister(): Promise<void> {
    await this.keeper.drop(this.lifelineName);
    await this.keeper.drop(leaseName(this.lessee));
  }
}
