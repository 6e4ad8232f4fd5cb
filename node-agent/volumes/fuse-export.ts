import { closeSync } from 'node:fs';
import { native } from '../engine/addon.ts';
import type { EngineSource } from '../engine/array-types.ts';
import type { KeeperClient } from '../keeper/keeper-client.ts';
import { connectionName } from '../keeper/names.ts';
import type { Lessee } from '../keeper/names.ts';
import type { DeviceRecord, VolumeRecord } from '../state/node-state.ts';
import type { Backing } from './backing.ts';
import type { BlockExport } from './block-export.ts';
import { KeptExport } from './kept-export.ts';
import type { HeldDevice } from './kept-export.ts';
import { loopLabel } from './loop-devices.ts';
import { run } from './programs.ts';
import { TAG_SHARING, initialQueueSettings, writeQueueSettings } from './queue-settings.ts';

/** A loop device on a FUSE connection, which is its lifeline. */
export class FuseExport extends KeptExport implements BlockExport {
  /** The kernel ends it by itself. */
  readonly mayBeUnused = false;
  /** Its requests pass through a worker anyway, so that costs it little. */
  readonly sharesTags = true;
  readonly canChangeHost = true;
  #number?: number;

  private constructor(lessee: Lessee, held: HeldDevice, keeper: KeeperClient) {
    super(lessee, held, connectionName(lessee.key), keeper);
  }

  /** A predecessor's device, which hangs until `serve` is called. */
  static inherit(record: VolumeRecord, held: HeldDevice, keeper: KeeperClient): FuseExport {
    const device = new FuseExport(record, held, keeper);
    device.#number = record.loopDevice;
    return device;
  }

  static async create(lessee: Lessee, backing: Backing, keeper: KeeperClient): Promise<FuseExport> {
    const { connection, root } = native().mountFuse();
    const device = new FuseExport(lessee, { lifeline: connection }, keeper);
    try {
      await device.serve(backing);
      const sectorBytes = await backing.sectorBytes();
      device.#number = await native().attachLoop(root, loopLabel(lessee.key), sectorBytes);
      await writeQueueSettings(device.deviceName, { ...TAG_SHARING, ...initialQueueSettings(sectorBytes) });
      return device;
    } catch (error) {
      await device.close(backing);
      throw error;
    } finally {
      closeSync(root);
    }
  }

  get hasEnded(): boolean {
    return native().connectionEnded(this.lifeline);
  }

  protected attach({ host }: Backing, source: EngineSource): Promise<void> {
    return host.engine.attachFuse(this.volume, source, this.lifeline, this.lessee.key);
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

  async growTo(bytes: number): Promise<void> {
    await native().announceSize(this.lifeline, bytes);
    // The loop driver asks the engine for the size, so this is best left to a keeper that can.
    await this.keeper.grow(this.path, bytes).catch(() => {});
    await native().growLoop(this.number, loopLabel(this.lessee.key), bytes);
  }

  async release(): Promise<void> {
    if (!this.hasEnded) await run('losetup', ['--detach', this.path]);
  }

  async releaseWhenUnused(): Promise<void> {
    await native().releaseLoop(this.number, loopLabel(this.lessee.key));
  }

  async endIfUnused(): Promise<void> {}

  async shareTags(): Promise<void> {}
}
