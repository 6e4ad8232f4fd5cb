import { closeSync } from 'node:fs';
import { DiskProblem } from '../disk/disk-problem.ts';
import { ImageLease } from '../disk/image-lease.ts';
import type { ServedDisk } from '../disk/served-disk.ts';
import type { Lease } from '../disk/volume-store.ts';
import { native } from '../engine/addon.ts';
import type { KeeperClient } from '../keeper/keeper-client.ts';
import { connectionName, leaseName } from '../keeper/names.ts';
import type { Lessee } from '../keeper/names.ts';
import { readKernelValue } from '../state/files.ts';
import type { DeviceRecord, VolumeRecord } from '../state/node-state.ts';
import type { BlockExport, ExportDriver } from './block-export.ts';
import { loopLabel, removeLoopDevice } from './loop-devices.ts';
import { mountsOfDevice } from './mount-table.ts';
import type { Mount } from './mount-table.ts';
import { run } from './programs.ts';
import { initialQueueSettings, writeQueueSettings } from './queue-settings.ts';
import { shieldFromUdev } from './udev.ts';

/** What the keeper held for a volume. */
export interface HeldDevice {
  connection: number;
  lease?: number;
}

/** A loop device on a FUSE connection. It is registered while the keeper holds that connection and the image's lease. */
export class FuseExport implements BlockExport {
  #number?: number;
  #lease?: Lease;
  #isServed = false;

  private constructor(
    private readonly lessee: Lessee,
    private readonly connection: number,
    private readonly keeper: KeeperClient,
  ) {}

  /** A predecessor's device, which hangs until `serve` is called. */
  static inherit(record: VolumeRecord, { connection, lease }: HeldDevice, keeper: KeeperClient): FuseExport {
    const device = new FuseExport(record, connection, keeper);
    device.#number = record.loopDevice;
    if (lease !== undefined) device.#lease = new ImageLease(record.name, lease);
    return device;
  }

  static async create(lessee: Lessee, disk: ServedDisk, keeper: KeeperClient): Promise<FuseExport> {
    await shieldFromUdev(disk.hostRoot);
    const { connection, root } = native().mountFuse();
    const device = new FuseExport(lessee, connection, keeper);
    try {
      await device.serve(disk);
      const sectorBytes = await (await disk.checkedStore()).sectorBytesOf(lessee.name);
      device.#number = await native().attachLoop(root, loopLabel(lessee.key), sectorBytes);
      await writeQueueSettings(device.deviceName, initialQueueSettings(sectorBytes));
      return device;
    } catch (error) {
      await device.close(disk);
      throw error;
    } finally {
      closeSync(root);
    }
  }

  get volume(): string {
    return this.lessee.name;
  }

  get isServed(): boolean {
    return this.#isServed;
  }

  get hasEnded(): boolean {
    return native().connectionEnded(this.connection);
  }

  /** With its lease it needs nothing of the directory, and so goes on even if that has been hidden or renamed. */
  async serve(disk: ServedDisk): Promise<void> {
    this.#lease ??= await (await disk.checkedStore()).lease(this.volume);
    await this.#lease.withImage(({ fd }) => disk.engine.attachFuse(this.volume, fd, this.connection, this.lessee.key));
    this.#isServed = true;
  }

  /** Serves an inherited device. Its lease, and the size of its sectors, may not have been kept so far. */
  async resume(disk: ServedDisk): Promise<void> {
    await this.serve(disk);
    await this.register();
    const sectorBytes = await readKernelValue(`/sys/block/${this.deviceName}/queue/logical_block_size`).catch(() => '');
    if (!this.hasEnded) await (await disk.checkedStore()).keepSectorBytes(this.volume, Number(sectorBytes));
  }

  private get number(): number {
    if (this.#number === undefined) throw new Error(`the record of ${this.volume} names no loop device`);
    return this.#number;
  }

  get deviceName(): string {
    return `loop${this.number}`;
  }

  get recorded(): DeviceRecord {
    return { loopDevice: this.number };
  }

  get path(): string {
    return `/dev/${this.deviceName}`;
  }

  /** Of its file system, or of its node. */
  async #mounts(among?: Mount[]): Promise<Mount[]> {
    const mounts = await mountsOfDevice(this.deviceName, among);
    // Asked last: while the connection lives, the number cannot have gone to another volume.
    return this.hasEnded ? [] : mounts;
  }

  async is(mount: Mount | undefined): Promise<boolean> {
    return mount !== undefined && (await this.#mounts([mount])).length > 0;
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

  async growTo(bytes: number): Promise<void> {
    await native().announceSize(this.connection, bytes);
    // The loop driver asks the engine for the size, so this is best left to a keeper that can.
    await this.keeper.grow(this.path, bytes).catch(() => {});
    await native().growLoop(this.number, loopLabel(this.lessee.key), bytes);
  }

  growFileSystem(mountPoint: string, bytes: number): Promise<void> {
    return this.keeper.grow(mountPoint, bytes);
  }

  async writeOut(): Promise<void> {
    const mount = (await this.#mounts()).find(({ root }) => root === '/');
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

  async release(): Promise<void> {
    if (!this.hasEnded) await run('losetup', ['--detach', this.path]);
  }

  async releaseWhenUnused(): Promise<void> {
    await native().releaseLoop(this.number, loopLabel(this.lessee.key));
  }

  async register(): Promise<void> {
    if (this.#lease) await this.keeper.put(leaseName(this.lessee), this.#lease.descriptor);
    await this.keeper.put(connectionName(this.lessee.key), this.connection);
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
    closeSync(this.connection);
    this.#lease?.close();
  }

  async #unregister(): Promise<void> {
    await this.keeper.drop(connectionName(this.lessee.key));
    await this.keeper.drop(leaseName(this.lessee));
  }
}

export function fuseDriver(keeper: KeeperClient): ExportDriver {
  return {
    create: (record, disk) => FuseExport.create(record, disk, keeper),

    /** A dead engine's IO may use their buffers until the image's lock is free. With no image to ask, they stay. */
    async releaseRequests({ name, key }, disk) {
      try {
        await (await disk.checkedStore()).afterEarlierIo(name, () => disk.engine.releaseConnection(key));
      } catch (error) {
        if (!(error instanceof DiskProblem)) throw error;
      }
    },

    removeDevice: ({ key, loopDevice }) => removeLoopDevice(key, loopDevice),
  };
}
