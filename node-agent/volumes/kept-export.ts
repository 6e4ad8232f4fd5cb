import { closeSync } from 'node:fs';
import type { EngineSource } from '../engine/array-types.ts';
import type { KeeperClient } from '../keeper/keeper-client.ts';
import type { Lessee } from '../keeper/names.ts';
import { readKernelValue } from '../state/files.ts';
import type { Backing } from './backing.ts';
import { Leases } from './leases.ts';
import { mountsOfDevice } from './mount-table.ts';
import type { Mount } from './mount-table.ts';
import { run } from './programs.ts';

/** What the keeper held for a volume. */
export interface HeldDevice {
  /** The descriptor with whose last copy the device ends. */
  lifeline: number;
  /** By the keeper's names. */
  leases?: Map<string, number>;
}

/** What every kind of BlockExport does alike. It is registered while the keeper holds its lifeline and its images' leases. */
export abstract class KeptExport {
  readonly #leases: Leases;
  #isServed = false;
  protected readonly lifeline: number;

  protected constructor(
    protected lessee: Lessee,
    { lifeline, leases }: HeldDevice,
    private readonly lifelineName: string,
    protected readonly keeper: KeeperClient,
  ) {
    this.lifeline = lifeline;
    this.#leases = new Leases(lessee.name, leases);
  }

  abstract get deviceName(): string;
  abstract get hasEnded(): boolean;
  /** Gives the host's engine the images, whose locks are held. */
  protected abstract attach(backing: Backing, source: EngineSource): Promise<void>;

  get volume(): string {
    return this.lessee.name;
  }

  get path(): string {
    return `/dev/${this.deviceName}`;
  }

  get isServed(): boolean {
    return this.#isServed;
  }

  async serve(backing: Backing): Promise<void> {
    this.lessee = { ...this.lessee, ...backing.recorded };
    await backing.attach(this.#leases, (source) => this.attach(backing, source));
    this.#isServed = true;
  }

  /** Serves an inherited device. Its leases, and the size of its sectors, may not have been kept so far. */
  async resume(backing: Backing): Promise<void> {
    await this.serve(backing);
    await this.register();
    const sectorBytes = await readKernelValue(`/sys/block/${this.deviceName}/queue/logical_block_size`).catch(() => '');
    if (!this.hasEnded) await backing.keepSectorBytes(Number(sectorBytes));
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

  async pause(backing: Backing): Promise<Leases> {
    if (this.#isServed) await backing.detach();
    this.#isServed = false;
    return this.#leases;
  }

  async whilePaused<T>(backing: Backing, work: (leases: Leases) => Promise<T>): Promise<T> {
    const leases = await this.pause(backing);
    try {
      return await work(leases);
    } finally {
      await this.serve(backing);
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
    await this.#leases.register(this.keeper, this.lessee);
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

  flush(backing: Backing): Promise<void> {
    return backing.flush(this.#leases);
  }

  async close(backing: Backing | undefined): Promise<void> {
    await this.#unregister();
    if (this.#isServed) await backing?.detach();
    this.leave();
  }

  leave(): void {
    closeSync(this.lifeline);
    this.#leases.close();
  }

  async #unregister(): Promise<void> {
    await this.keeper.drop(this.lifelineName);
    await this.#leases.unregister(this.keeper);
  }
}
