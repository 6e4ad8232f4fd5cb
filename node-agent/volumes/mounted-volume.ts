import { randomInt } from 'node:crypto';
import { isDeepStrictEqual } from 'node:util';
import { messageOf } from '../../lib/errors.ts';
import type { Logger } from '../../lib/log.ts';
import { native } from '../engine/addon.ts';
import { hasLimit } from '../engine/schedule.ts';
import type { EngineVolume } from '../engine/types.ts';
import type { KeeperClient } from '../keeper/keeper-client.ts';
import { pollUntil } from '../state/locks.ts';
import { NO_DEVICE } from '../state/node-state.ts';
import type { RecordFolder, VolumeRecord } from '../state/node-state.ts';
import type { Backing, VolumeIdentity } from './backing.ts';
import type { Backings } from './backings.ts';
import type { BlockExport, ExportDriver } from './block-export.ts';
import { dirtyAllowance } from './dirty-bounds.ts';
import { removeLostAndFound } from './file-system.ts';
import { fillImage, finishGrowth, growUnmounted } from './growth.ts';
import type { Leases } from './leases.ts';
import { mountAt } from './mount-table.ts';
import { bindDevice, bindMount, detachAll, removeMountPoint, unmountAll } from './mounts.ts';
import { updateRecord } from './node-volume.ts';
import type { NodeVolume, Target } from './node-volume.ts';
import { queueSettings, writeQueueSettings } from './queue-settings.ts';
import { isRaw, isReadOnly, mount, mountPointOf, prepare } from './staging.ts';
import type { Staging } from './staging.ts';
import type { WriterMemory } from './writer-memory.ts';

const END_WAIT_MS = 2000;

export interface VolumeSurroundings {
  stateDirectory: string;
  keeper: KeeperClient;
  backings: Backings;
  records: RecordFolder<VolumeRecord>;
  exports: ExportDriver;
  writerMemory: WriterMemory;
  log: Logger;
}

export function newConnectionKey(): number {
  return randomInt(1, 2 ** 48);
}

/**
 * The device and mounts of one volume.
 *
 * The device is registered only while the volume is mounted. A child that waits on the volume (mkfs, mount, umount)
 * keeps a dead agent's container from ending, and so its successor from starting; while the device is not registered,
 * the agent's death fails that child's IO and frees it.
 */
export class MountedVolume implements NodeVolume {
  #tuned?: { policy?: EngineVolume; writerMemoryBytes: number; settings: object };
  /** Whether a dead engine may have left requests of this device behind. */
  #mayHaveLeftovers: boolean;

  constructor(
    public record: VolumeRecord,
    private device: BlockExport | undefined,
    private readonly around: VolumeSurroundings,
    isInherited = false,
  ) {
    this.#mayHaveLeftovers = isInherited;
  }

  get isConnected(): boolean {
    return this.device !== undefined && !this.device.hasEnded;
  }

  get isServed(): boolean {
    return this.isConnected && this.device!.isServed;
  }

  get backing(): Backing {
    return this.around.backings.requireOfRecord(this.record);
  }

  get canChangeHost(): boolean {
    return this.device?.canChangeHost ?? true;
  }

  get needsReconciling(): boolean {
    const policy = this.around.backings.ofRecord(this.record)?.policyDisk.policyOf(this.record.name);
    if (!this.isServed || !this.#tuned || this.#tuned.policy !== policy || this.device!.mayBeUnused) return true;
    return this.#tuned.writerMemoryBytes !== this.around.writerMemory.of(this.device!.deviceName);
  }

  get limitedDevice(): string | undefined {
    return hasLimit(this.#tuned?.policy?.write) && this.isServed ? this.device!.deviceName : undefined;
  }

  get lacksTagSharing(): boolean {
    return this.isServed && !this.device!.sharesTags;
  }

  get isGone(): boolean {
    return !this.device && !this.record.staging && this.record.targets.length === 0;
  }

  /** Also repairs mounts whose connection has died, so that a container that restarts finds the volume again. */
  async stage(staging: Staging, identity?: VolumeIdentity): Promise<void> {
    if (isRaw(staging)) await this.#clearWayForRawDevice(staging);
    if (this.device?.hasEnded) await this.#closeDevice();
    const isNew = !this.device;
    const device = (this.device ??= await this.#createDevice(staging, identity));
    try {
      await this.#resume();
      await this.#update({ staging, ...device.recorded });
      await this.#tune(device);
      if (!(await device.is(await mountAt(mountPointOf(staging))))) await this.#mount(device, staging, isNew);
    } catch (error) {
      if (isNew) await this.#abandon(staging);
      throw error;
    }
    if (!isRaw(staging)) await device.releaseWhenUnused();
    await device.register();
    // The volume is usable at its earlier size, and the kubelet asks again.
    if (isNew) await this.fillImage(true).catch((error) => this.#complain('cannot grow the volume', error));
    for (const target of this.record.targets) if (await mountAt(target.path)) await this.publish(target);
  }

  async publish(target: Target): Promise<void> {
    const { staging, device } = this.#staged();
    await this.#update({ targets: [...this.record.targets.filter(({ path }) => path !== target.path), target] });
    const found = await mountAt(target.path);
    const readOnly = target.readOnly || isReadOnly(staging);
    if ((isRaw(staging) || found?.readOnly === readOnly) && (await device.is(found))) return;
    await (isRaw(staging) ? bindDevice(device.path, target.path) : bindMount(staging.path, target.path, readOnly));
  }

  async unpublish(path: string): Promise<void> {
    const { staging } = this.record;
    // Were it the last mount, unmounting would wait on the volume.
    const isLast = !staging || !(isRaw(staging) || (await mountAt(staging.path)));
    if (isLast) await this.#unmountForGood(path);
    else if (this.isConnected) await unmountAll(path);
    await removeMountPoint(path);
    await this.#update({ targets: this.record.targets.filter((target) => target.path !== path) });
  }

  async unstage(): Promise<void> {
    for (const { path } of this.record.targets) await this.unpublish(path);
    const { staging } = this.record;
    if (staging) await (isRaw(staging) ? this.#releaseRawDevice(staging) : this.#unmountForGood(staging.path));
    // Otherwise a process still has the device or its file system, and is served until it lets go.
    if (!this.isConnected) await this.#closeDevice();
    await this.#update({ staging: undefined });
  }

  async writeOut(): Promise<void> {
    const device = await this.#resume();
    await device?.writeOut();
  }

  async shareTags(): Promise<void> {
    if (this.lacksTagSharing) await this.device!.shareTags();
  }

  async whilePaused(work: (leases: Leases) => Promise<void>): Promise<boolean> {
    const device = await this.#resume();
    await (device ? device.whilePaused(this.backing, work) : this.#closeDevice());
    return device !== undefined;
  }

  /** It must have a device, and be registered. After a failure it is served from what its record says. */
  async rebase(work: (leases: Leases) => Promise<Backing>): Promise<void> {
    const device = this.device!;
    const leases = await device.pause(this.backing);
    try {
      await this.#update((await work(leases)).recorded);
    } finally {
      this.#tuned = undefined;
      await device.serve(this.backing);
      await device.register();
    }
  }

  async fillImage(isUnused = false): Promise<void> {
    const { staging, device } = this.#staged();
    await this.#resume();
    await fillImage({ device, backing: this.backing, staging }, isUnused);
  }

  leave(): void {
    this.device?.leave();
    this.device = undefined;
  }

  async reconcile(): Promise<void> {
    const device = await this.#resume();
    await device?.endIfUnused();
    if (device && !device.hasEnded) return this.#tune(device);
    const { staging, targets } = this.record;
    const paths = [...(staging ? [mountPointOf(staging)] : []), ...targets.map(({ path }) => path)];
    const isMounted = (await Promise.all(paths.map(mountAt))).some(Boolean);
    if (staging && isMounted) {
      await this.stage(staging);
      return this.around.log.warn({ volume: this.record.name }, 'the connection was lost; mounted the volume again');
    }
    await this.#closeDevice();
    await this.#update({ staging: undefined, targets: isMounted ? targets : [] });
  }

  /** The device, if it is live. It is served afterwards. */
  async #resume(): Promise<BlockExport | undefined> {
    const { device } = this;
    if (!device || device.hasEnded) return undefined;
    if (!device.isServed) await device.resume(this.backing);
    return device;
  }

  #staged(): { staging: Staging; device: BlockExport } {
    const { staging, name } = this.record;
    if (!staging || !this.device) throw new Error(`volume ${name} is not staged`);
    return { staging, device: this.device };
  }

  #complain(what: string, error: unknown): void {
    this.around.log.error({ volume: this.record.name, error: messageOf(error) }, what);
  }

  /** A dead device stays while anything is bound to it. Its number could otherwise lead a pod to another volume. */
  async #clearWayForRawDevice(staging: Staging): Promise<void> {
    if (this.isConnected) {
      if (this.record.staging) return;
      throw new Error('a process on the node still holds the earlier device of the volume open');
    }
    for (const { path } of this.record.targets) {
      if (await mountAt(path)) throw new Error('the device has lost its connection; delete the pods that use it');
    }
    await detachAll(mountPointOf(staging));
  }

  async #createDevice(staging: Staging, identity: VolumeIdentity | undefined): Promise<BlockExport> {
    const { backings } = this.around;
    await this.#closeDevice();
    const backing = await backings.findForDevice(this.record, identity);
    await finishGrowth(backing);
    await backing.prepareForDevice();
    await this.#update({ key: newConnectionKey(), ...NO_DEVICE, ...backing.recorded, staging });
    this.#tuned = undefined;
    return this.around.exports.create(this.record, backing);
  }

  async #mount(device: BlockExport, staging: Staging, isNew: boolean): Promise<void> {
    const { backing } = this;
    const wasBlank = isNew && (await prepare(device, backing, staging));
    if (isNew)
      await growUnmounted({ device, backing, staging }, (error) => this.#complain('cannot grow the volume', error));
    await mount(device, staging);
    if (await device.is(await mountAt(mountPointOf(staging)))) {
      if (wasBlank && staging.format === 'ext4' && !isReadOnly(staging))
        await removeLostAndFound(staging.path).catch((error) => this.#complain('cannot remove lost+found', error));
      return;
    }
    await unmountAll(mountPointOf(staging));
    throw new Error(`the device of ${this.record.name} went away while it was being mounted`);
  }

  /** Stale mounts stay after a failure: they give errors, where a bare mount point would take writes in silence. */
  async #abandon(staging: Staging): Promise<void> {
    await this.#closeDevice();
    if (!(await mountAt(mountPointOf(staging)))) await this.#update({ staging: undefined });
  }

  async #unmountForGood(path: string): Promise<void> {
    const device = await this.#resume();
    if (!device || !(await device.is(await mountAt(path)))) return detachAll(path);
    // A failure here is the file system's, and unmounting is still the right thing to do.
    await this.writeOut().catch((error) => this.#complain('sync failed', error));
    // While a program uses the volume, it must not be unregistered even for a moment.
    if (native().isMountBusy(path)) throw new Error(`${path} is busy: a program has a file or its directory there.`);
    await this.#letGo(device, () => unmountAll(path));
  }

  async #releaseRawDevice(staging: Staging): Promise<void> {
    const path = mountPointOf(staging);
    const device = await this.#resume();
    if (device && (await mountAt(path)) && native().isMountBusy(path)) {
      await this.writeOut();
      throw new Error(`${path} is busy: a program has it open.`);
    }
    await removeMountPoint(path);
    if (device) await this.#letGo(device, () => device.release());
  }

  /** Takes the last step of a live device's use, and waits for its connection to end. */
  async #letGo(device: BlockExport, step: () => Promise<void>): Promise<void> {
    await device.whileUnregistered(step);
    await pollUntil(() => device.endIfUnused().then(() => device.hasEnded), END_WAIT_MS);
  }

  async #closeDevice(): Promise<void> {
    const backing = this.around.backings.ofRecord(this.record);
    // A raw device writes its cache out as it closes, but asks for no flush.
    if (backing) await this.device?.flush(backing).catch((error) => this.#complain('flush failed', error));
    await this.device?.close(backing);
    this.device = undefined;
    if (backing && this.#mayHaveLeftovers) {
      await this.around.exports.releaseRequests(this.record, backing);
      this.#mayHaveLeftovers = false;
    }
    await this.around.exports.removeDevice(this.record);
    this.record = { ...this.record, ...NO_DEVICE };
  }

  async #tune(device: BlockExport): Promise<void> {
    const { backing } = this;
    const policy = backing.policyDisk.policyOf(this.record.name);
    await backing.followPolicy();
    if (policy) await this.shareTags();
    const writerMemoryBytes = this.around.writerMemory.of(device.deviceName);
    const settings = queueSettings(policy, await dirtyAllowance(writerMemoryBytes));
    const isNews = !isDeepStrictEqual(settings, this.#tuned?.settings);
    const refused = isNews ? await writeQueueSettings(device.deviceName, settings) : [];
    if (refused.length > 0) this.around.log.debug({ volume: this.record.name, refused }, 'queue settings not taken');
    this.#tuned = { policy, writerMemoryBytes, settings };
  }

  #update(changes: Partial<VolumeRecord>): Promise<void> {
    return updateRecord(this, changes, this.around.records);
  }
}
