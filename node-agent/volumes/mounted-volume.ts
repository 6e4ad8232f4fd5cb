import { randomInt } from 'node:crypto';
import { rmdir } from 'node:fs/promises';
import { isDeepStrictEqual } from 'node:util';
import { messageOf } from '../../lib/errors.ts';
import type { Logger } from '../../lib/log.ts';
import type { ServedDisk } from '../disk/served-disk.ts';
import type { EngineVolume } from '../engine/types.ts';
import type { KeeperClient } from '../keeper/keeper-client.ts';
import { unlessMissing } from '../state/files.ts';
import { pollUntil } from '../state/locks.ts';
import type { RecordFolder, VolumeRecord } from '../state/node-state.ts';
import { bindMount, mountDevice, prepareFileSystem, unmountAll } from './file-system.ts';
import { mountAt } from './mount-table.ts';
import { queueSettings, writeQueueSettings } from './queue-settings.ts';
import { VolumeDevice, removeLoopDevice } from './volume-device.ts';

const END_WAIT_MS = 2000;

export type Staging = NonNullable<VolumeRecord['staging']>;
export type Target = VolumeRecord['targets'][number];

export interface VolumeSurroundings {
  diskNamed(name: string): ServedDisk | undefined;
  records: RecordFolder<VolumeRecord>;
  keeper: KeeperClient;
  log: Logger;
}

export function newConnectionKey(): number {
  return randomInt(1, 2 ** 48);
}

export async function removeMountPoint(path: string): Promise<void> {
  await unmountAll(path);
  // Not recursive: whatever is in it was written while no volume was mounted, and is someone's data.
  await rmdir(path).catch(unlessMissing);
}

/**
 * The device and mounts of one volume. Its record is saved before each step, and each step accepts what an earlier
 * attempt left. One call at a time.
 *
 * The keeper holds the connection only while the volume is mounted. A child that waits on the volume (mkfs, mount,
 * umount) keeps a dead agent's container from ending, and so its successor from starting; with no keeper on the
 * connection, the agent's death fails that child's IO and frees it.
 */
export class MountedVolume {
  #tuned?: { policy?: EngineVolume; settings: object };

  constructor(
    public record: VolumeRecord,
    private device: VolumeDevice | undefined,
    private readonly around: VolumeSurroundings,
  ) {}

  get isServed(): boolean {
    return this.device !== undefined && this.device.isServed && !this.device.hasEnded;
  }

  /** Cheap, since it is asked of every volume at every tick. */
  get needsTending(): boolean {
    const policy = this.around.diskNamed(this.record.disk)?.policyOf(this.record.name);
    return !this.isServed || !this.#tuned || this.#tuned.policy !== policy;
  }

  /** Whether nothing is left of it on the node. */
  get isGone(): boolean {
    return !this.device && !this.record.staging && this.record.targets.length === 0;
  }

  /** Also mends mounts whose connection has died, so that a container that restarts finds the volume again. */
  async stage(staging: Staging): Promise<void> {
    if (this.device?.hasEnded) await this.#closeDevice();
    const isNew = !this.device;
    const device = (this.device ??= await this.#createDevice(staging));
    try {
      if (!device.isServed) await device.serve(this.#disk());
      await this.#update({ staging, loopDevice: device.number });
      await this.#tune(device);
      if (!(await device.is((await mountAt(staging.path))?.device))) await this.#mount(device, staging, isNew);
    } catch (error) {
      if (isNew) await this.#abandon(staging);
      throw error;
    }
    await device.releaseWhenUnused();
    await device.entrust();
    for (const target of this.record.targets) if (await mountAt(target.path)) await this.publish(target);
  }

  /** The volume must be staged. */
  async publish(target: Target): Promise<void> {
    const { staging, targets } = this.record;
    if (!staging || !this.device) throw new Error(`volume ${this.record.name} is not staged`);
    await this.#update({ targets: [...targets.filter(({ path }) => path !== target.path), target] });
    const mount = await mountAt(target.path);
    const readOnly = target.readOnly || staging.options.includes('ro');
    if (mount?.readOnly === readOnly && (await this.device.is(mount.device))) return;
    await bindMount(staging.path, target.path, readOnly);
  }

  async unpublish(path: string): Promise<void> {
    // Were it the last mount, unmounting would wait on the volume.
    const isLast = !this.record.staging || !(await mountAt(this.record.staging.path));
    await (isLast ? this.#unmountForGood(path) : unmountAll(path));
    await removeMountPoint(path);
    await this.#update({ targets: this.record.targets.filter((target) => target.path !== path) });
  }

  async unstage(): Promise<void> {
    for (const { path } of this.record.targets) await this.unpublish(path);
    if (this.record.staging) await this.#unmountForGood(this.record.staging.path);
    // Otherwise another mount namespace still has the file system, and is served until it lets go.
    if (!this.device || this.device.hasEnded) await this.#closeDevice();
    await this.#update({ staging: undefined });
  }

  /** For an unstaged volume that is to be erased: cuts off whoever still has it mounted. */
  async cutOff(): Promise<void> {
    await this.#closeDevice();
    await this.#update({});
  }

  /** Resumes an inherited connection, follows changes of the reservation, and clears up after a connection's end. */
  async tend(): Promise<void> {
    if (this.device && !this.device.hasEnded) {
      if (!this.device.isServed) await this.device.serve(this.#disk());
      return this.#tune(this.device);
    }
    const { staging, targets } = this.record;
    const paths = [...(staging ? [staging] : []), ...targets].map(({ path }) => path);
    const isMounted = (await Promise.all(paths.map(mountAt))).some(Boolean);
    if (staging && isMounted) {
      this.around.log.warn({ volume: this.record.name }, 'the connection was lost; mounting the volume again');
      return this.stage(staging);
    }
    await this.#closeDevice();
    await this.#update({ staging: undefined, targets: isMounted ? targets : [] });
  }

  #disk(): ServedDisk {
    const disk = this.around.diskNamed(this.record.disk);
    if (!disk) throw new Error(`disk ${this.record.disk} is not served on this node`);
    return disk;
  }

  async #createDevice(staging: Staging): Promise<VolumeDevice> {
    const disk = this.#disk();
    await this.#closeDevice();
    await this.#update({ key: newConnectionKey(), loopDevice: undefined, staging });
    this.#tuned = undefined;
    return VolumeDevice.create(this.record.name, this.record.key, disk, this.around.keeper);
  }

  async #mount(device: VolumeDevice, { path, options }: Staging, isNew: boolean): Promise<void> {
    const { name } = this.record;
    const devicePath = `/dev/loop${device.number}`;
    if (isNew) {
      const isBlank = await this.#disk().withDirectory((images) => images.isBlank(name));
      await prepareFileSystem(devicePath, isBlank);
      if (isBlank) await this.#disk().withDirectory((images) => images.markFormatted(name));
    }
    await mountDevice(devicePath, path, options);
    if (await device.is((await mountAt(path))?.device)) return;
    await unmountAll(path);
    throw new Error(`the device of ${name} went away while it was being mounted`);
  }

  /** Stale mounts stay after a failure: they give errors, where a bare mount point would take writes in silence. */
  async #abandon({ path }: Staging): Promise<void> {
    await this.#closeDevice();
    if (!(await mountAt(path))) await this.#update({ staging: undefined });
  }

  async #unmountForGood(path: string): Promise<void> {
    const { device } = this;
    if (!device || device.hasEnded) return unmountAll(path);
    if (!device.isServed) await device.serve(this.#disk());
    if (await mountAt(path)) {
      // A failure here is the file system's, and unmounting is still the right thing to do.
      const report = (error: unknown): void => this.around.log.error({ error: messageOf(error) }, 'sync failed');
      await this.around.keeper.sync(path).catch(report);
    }
    await device.withdraw();
    try {
      await unmountAll(path);
      await pollUntil(() => device.hasEnded, END_WAIT_MS);
    } finally {
      if (!device.hasEnded) await device.entrust();
    }
  }

  async #closeDevice(): Promise<void> {
    await this.device?.close(this.around.diskNamed(this.record.disk));
    this.device = undefined;
    await removeLoopDevice(this.record.key, this.record.loopDevice);
    this.record = { ...this.record, loopDevice: undefined };
  }

  async #tune(device: VolumeDevice): Promise<void> {
    const policy = this.#disk().policyOf(this.record.name);
    const settings = queueSettings(policy);
    const isNews = !isDeepStrictEqual(settings, this.#tuned?.settings);
    const refused = isNews ? await writeQueueSettings(device.number, settings) : [];
    if (refused.length > 0) this.around.log.debug({ volume: this.record.name, refused }, 'queue settings not taken');
    this.#tuned = { policy, settings };
  }

  async #update(changes: Partial<VolumeRecord>): Promise<void> {
    const before = this.record;
    this.record = { ...before, ...changes };
    if (this.isGone) await this.around.records.remove(before.name);
    else if (!isDeepStrictEqual(before, this.record)) await this.around.records.save(this.record);
  }
}
