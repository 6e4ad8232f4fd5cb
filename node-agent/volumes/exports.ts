import { messageOf } from '../../lib/errors.ts';
import type { Logger } from '../../lib/log.ts';
import { DiskProblem } from '../disk/disk-problem.ts';
import type { ServedDisk } from '../disk/served-disk.ts';
import type { KeeperClient } from '../keeper/keeper-client.ts';
import type { VolumeRecord } from '../state/node-state.ts';
import type { Backing } from './backing.ts';
import type { BlockExport, ExportDriver } from './block-export.ts';
import { FuseExport } from './fuse-export.ts';
import type { HeldDevice } from './kept-export.ts';
import { removeLoopDevice } from './loop-devices.ts';
import { detachAll } from './mounts.ts';
import { isRaw, mountPointOf } from './staging.ts';
import { UblkExport, UblkRefused } from './ublk-export.ts';
import { ublkFitness } from './ublk-fitness.ts';
import type { UblkFitness } from './ublk-fitness.ts';
import { UblkTokens } from './ublk-tokens.ts';
import { shieldFromUdev } from './udev.ts';

/** Makes each new device in the way that its Disk asks for, or by FUSE where the node cannot. */
export class Exports implements ExportDriver {
  readonly tokens: UblkTokens;
  /** Why the latest ublk device could not be made. */
  #refusal?: string;

  constructor(
    stateDirectory: string,
    readonly keeper: KeeperClient,
    private readonly log: Logger,
  ) {
    this.tokens = new UblkTokens(stateDirectory);
  }

  /** What a Disk that asks for ublk gets. */
  async ublkOutlook(disk: ServedDisk): Promise<UblkFitness> {
    const fitness = await this.#fitness(disk);
    if (fitness.problem || !this.#refusal) return fitness;
    return { problem: this.#refusal, remedy: "see the kernel's log; the next mount tries again" };
  }

  async create(record: VolumeRecord, backing: Backing): Promise<BlockExport> {
    const disk = backing.host;
    await shieldFromUdev(disk.hostRoot);
    if (disk.record.export === 'Ublk') {
      let { problem } = await this.#fitness(disk);
      try {
        const device = problem ? undefined : await UblkExport.create(record, backing, this);
        this.#refusal = undefined;
        if (device) return device;
      } catch (error) {
        if (!(error instanceof UblkRefused)) throw error;
        problem = this.#refusal = error.message;
      }
      this.log.warn({ volume: record.name, error: problem }, 'cannot use ublk; serving the volume by FUSE');
    }
    return FuseExport.create(record, backing, this.keeper);
  }

  /** A predecessor's device, if the keeper has held it. Call it for every volume before any device is made or removed. */
  async inherit(record: VolumeRecord, held: HeldDevice | undefined): Promise<BlockExport | undefined> {
    if (record.ublkDevice === undefined) return held && FuseExport.inherit(record, held, this.keeper);
    if (held) return UblkExport.inherit(record, held, this);
    // The number of its node will go to the next device of any kind. For a pod, the kubelet keeps that number taken.
    const { staging, targets } = record;
    if (!staging || !isRaw(staging) || targets.length > 0) return undefined;
    await detachAll(mountPointOf(staging)).catch((error) =>
      this.log.error({ volume: record.name, error: messageOf(error) }, 'cannot unmount a device that has gone'),
    );
    return undefined;
  }

  /** A dead engine's IO may use their buffers until the image's lock is free. With no image to ask, they stay. */
  async releaseRequests({ key }: VolumeRecord, backing: Backing): Promise<void> {
    try {
      await backing.afterEarlierIo(() => backing.host.engine.releaseConnection(key));
    } catch (error) {
      if (!(error instanceof DiskProblem)) throw error;
    }
  }

  async removeDevice({ key, loopDevice, ublkDevice }: VolumeRecord): Promise<void> {
    if (ublkDevice !== undefined || this.tokens.has(key)) await this.tokens.remove(key);
    if (ublkDevice === undefined) await removeLoopDevice(key, loopDevice);
  }

  async #fitness(disk: ServedDisk): Promise<UblkFitness> {
    const fitness = await ublkFitness();
    if (fitness.problem) return fitness;
    if (disk.engine.backend !== 'io_uring') {
      return { problem: 'the engine does not use io_uring', remedy: 'leave STEADIO_IO_BACKEND at auto' };
    }
    try {
      await this.keeper.checkUblk();
      return fitness;
    } catch (error) {
      const problem = `this node's keeper could not stop a ublk device (${messageOf(error)})`;
      return { problem, remedy: 'update the keeper' };
    }
  }
}
