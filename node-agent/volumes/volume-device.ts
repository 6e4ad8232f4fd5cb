import { closeSync } from 'node:fs';
import { readFile } from 'node:fs/promises';
import { setTimeout as delay } from 'node:timers/promises';
import type { ServedDisk } from '../disk/served-disk.ts';
import { native } from '../engine/addon.ts';
import type { KeeperClient } from '../keeper/keeper-client.ts';
import { pollUntil } from '../state/locks.ts';
import type { VolumeRecord } from '../state/node-state.ts';
import type { Mount } from './mount-table.ts';
import { run } from './programs.ts';
import { initialQueueSettings, writeQueueSettings } from './queue-settings.ts';

const REMOVAL_WAIT_MS = 500;
const REMOVAL_RETRY_MS = 1000;

export function connectionName(key: number): string {
  return `fuse/${key}`;
}

export function loopLabel(key: number): string {
  return `steadio:${key}`;
}

/** Lets go of the loop device of a connection that is over. `number` may be stale, and someone else's by now. */
export async function removeLoopDevice(key: number, number: number | undefined): Promise<void> {
  const attached = await native().findLoop(loopLabel(key));
  if (attached !== undefined) await native().releaseLoop(attached, loopLabel(key));
  const device = attached ?? number;
  // udev opens a device for a moment after every change.
  if (device !== undefined && !(await pollUntil(() => native().removeLoop(device), REMOVAL_WAIT_MS))) {
    removeOnceUnused(device).catch(() => {});
  }
}

/** A stale mount, in a container that has yet to end, keeps its device. */
async function removeOnceUnused(device: number): Promise<void> {
  do await delay(REMOVAL_RETRY_MS, undefined, { ref: false });
  while (!(await native().removeLoop(device)));
}

/** A volume as a block device: a loop device on a FUSE connection that the disk's engine serves. */
export class VolumeDevice {
  #number?: number;
  #isServed = false;

  private constructor(
    readonly volume: string,
    readonly key: number,
    private readonly connection: number,
    private readonly keeper: KeeperClient,
  ) {}

  /** A predecessor's device, which hangs until `serve` is called. */
  static inherit({ name, key, loopDevice }: VolumeRecord, connection: number, keeper: KeeperClient): VolumeDevice {
    const device = new VolumeDevice(name, key, connection, keeper);
    device.#number = loopDevice;
    return device;
  }

  static async create(volume: string, key: number, disk: ServedDisk, keeper: KeeperClient): Promise<VolumeDevice> {
    const { connection, root } = native().mountFuse();
    const device = new VolumeDevice(volume, key, connection, keeper);
    try {
      const sectorBytes = await device.serve(disk);
      device.#number = await native().attachLoop(root, loopLabel(key), sectorBytes);
      await writeQueueSettings(device.#number, initialQueueSettings(sectorBytes));
      return device;
    } catch (error) {
      await device.close(disk);
      throw error;
    } finally {
      closeSync(root);
    }
  }

  get isServed(): boolean {
    return this.#isServed;
  }

  /** The kernel ends the connection when the last mount of the device has gone. */
  get hasEnded(): boolean {
    return native().connectionEnded(this.connection);
  }

  /** Returns the sector size that the image's disk allows. */
  async serve(disk: ServedDisk): Promise<number> {
    const images = await disk.checkedImages();
    const image = await images.open(this.volume);
    try {
      await disk.engine.attachFuse(this.volume, image.fd, this.connection, this.key);
      this.#isServed = true;
      return native().sectorBytes(image.fd);
    } finally {
      await image.close();
    }
  }

  get number(): number {
    if (this.#number === undefined) throw new Error(`the record of ${this.volume} names no loop device`);
    return this.#number;
  }

  get path(): string {
    return `/dev/loop${this.number}`;
  }

  /** Whether the mount is of this device's file system, or of its node. */
  async is(mount: Mount | undefined): Promise<boolean> {
    const own = await readFile(`/sys/block/loop${this.number}/dev`, 'utf8').catch(() => '');
    // Asked last: while the connection lives, the number cannot have gone to another volume.
    return (own.trim() === mount?.device || mount?.root === `/loop${this.number}`) && !this.hasEnded;
  }

  /** Its requests wait meanwhile, as through a restart, and none is with the disk. */
  async whilePaused<T>(disk: ServedDisk, work: () => Promise<T>): Promise<T> {
    await disk.engine.detach(this.volume);
    this.#isServed = false;
    try {
      return await work();
    } finally {
      await this.serve(disk);
    }
  }

  /** The engine must have been given the larger image already. */
  growTo(bytes: number): Promise<void> {
    return native().growLoop(this.number, loopLabel(this.key), this.connection, bytes);
  }

  /** For a raw volume, which has no mount to go with: flushes it, and has it go when its last user has. */
  async flushAndRelease(): Promise<void> {
    try {
      await run('sync', [this.path]);
    } finally {
      if (!this.hasEnded) await run('losetup', ['--detach', this.path]);
    }
  }

  /** From now on the device goes when its last mount does, whoever unmounts it and whatever becomes of the agent. */
  async releaseWhenUnused(): Promise<void> {
    await native().releaseLoop(this.number, loopLabel(this.key));
  }

  /** While the keeper holds the connection, the agent's death is a pause. Otherwise it is a power cut. */
  entrust(): Promise<void> {
    return this.keeper.put(connectionName(this.key), this.connection);
  }

  withdraw(): Promise<void> {
    return this.keeper.drop(connectionName(this.key));
  }

  /** For a child process that waits on the volume; see MountedVolume. */
  async whileWithdrawn(work: () => Promise<unknown>): Promise<void> {
    await this.withdraw();
    try {
      await work();
    } finally {
      if (!this.hasEnded) await this.entrust();
    }
  }

  /** Any mount that is left gets IO errors from now on. The loop device is the caller's to remove. */
  async close(disk: ServedDisk | undefined): Promise<void> {
    await this.withdraw();
    if (this.#isServed) await disk?.engine.detach(this.volume);
    closeSync(this.connection);
  }
}
