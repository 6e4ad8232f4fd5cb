/** The leases on a volume's images. While its device is registered, the keeper holds them too. */
import { closeSync, fstatSync } from 'node:fs';
import { stat } from 'node:fs/promises';
import { ImageLease } from '../disk/image-lease.ts';
import type { Lease, VolumeStore } from '../disk/volume-store.ts';
import type { KeeperClient } from '../keeper/keeper-client.ts';
import { leaseName, leasedDiskOf } from '../keeper/names.ts';
import type { Lessee } from '../keeper/names.ts';
import { fileStem } from '../state/files.ts';

export class Leases {
  /** By the stem of the disk's name. */
  readonly #held = new Map<string, Lease>();
  #kept?: { keeper: KeeperClient; lessee: Lessee };
  #keptNames: string[] = [];
  readonly #doubles: number[] = [];

  /** `inherited` are a predecessor's, by the keeper's names. */
  constructor(
    private readonly volume: string,
    inherited = new Map<string, number>(),
  ) {
    for (const [name, descriptor] of inherited) {
      // A predecessor may have died while it gave a lease another name.
      if (this.#held.has(leasedDiskOf(name))) this.#doubles.push(descriptor);
      else this.#held.set(leasedDiskOf(name), new ImageLease(volume, descriptor));
    }
    this.#keptNames = [...inherited.keys()];
  }

  static async during<T>(volume: string, work: (leases: Leases) => Promise<T>): Promise<T> {
    const leases = new Leases(volume);
    return work(leases).finally(() => leases.close());
  }

  on(disk: string): Lease | undefined {
    return this.#held.get(fileStem(disk));
  }

  /** One that it has is kept, unless the disk has been mounted anew since. */
  async take(disk: string, store: VolumeStore): Promise<Lease> {
    const held = this.on(disk);
    if (held) {
      const [leased, named] = [fstatSync(held.descriptor), await stat(store.pathOf(this.volume, 'img'))];
      if (leased.dev === named.dev && leased.ino === named.ino) return held;
      await this.keepOnly((other) => other !== fileStem(disk));
    }
    const lease = await store.lease(this.volume);
    this.#held.set(fileStem(disk), lease);
    await this.#tellKeeper();
    return lease;
  }

  /** A lease would keep a disk that has failed from being unmounted. `isWanted` is given the stem of a disk's name. */
  async keepOnly(isWanted: (disk: string) => boolean): Promise<void> {
    const unwanted = [...this.#held].filter(([disk]) => !isWanted(disk));
    if (unwanted.length === 0) return;
    for (const [disk] of unwanted) this.#held.delete(disk);
    await this.#tellKeeper();
    for (const [, lease] of unwanted) lease.close();
  }

  register(keeper: KeeperClient, lessee: Lessee): Promise<void> {
    this.#kept = { keeper, lessee };
    return this.#tellKeeper();
  }

  async unregister(keeper: KeeperClient): Promise<void> {
    this.#kept = undefined;
    for (const name of this.#keptNames.splice(0)) await keeper.drop(name);
  }

  close(): void {
    for (const lease of this.#held.values()) lease.close();
    this.#held.clear();
    for (const descriptor of this.#doubles.splice(0)) closeSync(descriptor);
  }

  async #tellKeeper(): Promise<void> {
    if (!this.#kept) return;
    const { keeper, lessee } = this.#kept;
    const named = new Map([...this.#held].map(([disk, lease]) => [leaseName(lessee, disk), lease.descriptor]));
    for (const [name, descriptor] of named) await keeper.put(name, descriptor);
    for (const name of this.#keptNames) if (!named.has(name)) await keeper.drop(name);
    this.#keptNames = [...named.keys()];
    for (const descriptor of this.#doubles.splice(0)) closeSync(descriptor);
  }
}
