import { setTimeout as delay } from 'node:timers/promises';
import { messageOf } from '../../lib/errors.ts';
import type { ArrayReport, Orders } from '../array/tending.ts';
import { DiskProblem } from '../disk/disk-problem.ts';
import { fileStem } from '../state/files.ts';
import { KeyedMutex } from '../state/locks.ts';
import { isStreams } from '../state/node-state.ts';
import type { VolumeRecord } from '../state/node-state.ts';
import { StreamVolume } from '../streams/stream-volume.ts';
import type { Backing, VolumeIdentity } from './backing.ts';
import type { BlockExport } from './block-export.ts';
import { finishGrowth } from './growth.ts';
import { Leases } from './leases.ts';
import { mountAt } from './mount-table.ts';
import { MountedVolume, newConnectionKey } from './mounted-volume.ts';
import type { VolumeSurroundings } from './mounted-volume.ts';
import { detachAll, removeMountPoint } from './mounts.ts';
import type { NodeVolume, Target } from './node-volume.ts';
import { rawDevicePath } from './staging.ts';
import type { Staging } from './staging.ts';

const RETRY_MS = 2000;
/** A check of a file system that fails each time may take this share of the time. */
const RETRY_SHARE = 0.1;
/** For each disk. Each takes a process, which may be the keeper's, and that has little memory. */
const SYNCS_AT_ONCE = 8;
const DRAIN_WAIT_MS = 5000;
const DETACH_WAIT_MS = 2000;

function unlessImageMissing(error: unknown): undefined {
  if (error instanceof DiskProblem && error.reason === 'ImageMissing') return undefined;
  throw error;
}

function asMissingSource(error: unknown): never {
  unlessImageMissing(error);
  throw new DiskProblem('SourceMissing', messageOf(error));
}

/** The volumes that are in use on this node. Calls for one volume run in order; no volume waits for another. */
export class NodeVolumes {
  readonly #volumes = new Map<string, NodeVolume>();
  readonly #order = new KeyedMutex();
  readonly #failures = new Map<string, { message: string; retryAtMs: number }>();
  readonly #writingOut = new Map<string, Promise<unknown>>();
  /** Why a volume must be left alone, by the stem of its name. */
  readonly #barred = new Map<string, string>();

  constructor(private readonly around: VolumeSurroundings) {}

  /** Takes on a predecessor's volume, with its device if that survived. `reconcile` then resumes or repairs it. */
  inherit(record: VolumeRecord, device: BlockExport | undefined): void {
    this.#volumes.set(record.name, new MountedVolume(record, device, this.around, true));
  }

  /** The same for a stream volume, with its leases if it is still mounted. */
  inheritStreams(record: VolumeRecord, leases: Map<string, number> | undefined): void {
    this.#volumes.set(record.name, new StreamVolume(record, this.around, leases));
  }

  bar(stem: string, reason: string): void {
    this.#barred.set(stem, reason);
  }

  recordOf(name: string): VolumeRecord | undefined {
    return this.#volumes.get(name)?.record;
  }

  records(): VolumeRecord[] {
    return [...this.#volumes.values()].map((volume) => volume.record);
  }

  /** The volumes that have a device, served or waiting to be. */
  connected(): VolumeRecord[] {
    return [...this.#volumes.values()].filter((volume) => volume.isConnected).map((volume) => volume.record);
  }

  /** Of a volume that has a record, while its host is served. */
  backingOf(name: string): Backing | undefined {
    const record = this.recordOf(name);
    return record && this.around.backings.ofRecord(record);
  }

  isServed(name: string): boolean {
    return this.#volumes.get(name)?.isServed ?? false;
  }

  /** Why the volume's IO is not being served, if it is not. */
  problemWith(name: string): string | undefined {
    // It pauses for a moment while it is copied or grown.
    if (this.isServed(name) || (this.#order.isBusy(name) && !this.#failures.has(name))) return undefined;
    return this.#failures.get(name)?.message ?? 'the volume is not being served';
  }

  stage(identity: VolumeIdentity, staging: Staging): Promise<void> {
    return this.#withVolume(identity, staging, (volume) => volume.stage(staging, identity));
  }

  /** Stages first: after a crash the kubelet can believe in a staging mount that is gone. */
  publish(identity: VolumeIdentity, staging: Staging, target: Target): Promise<void> {
    return this.#withVolume(identity, staging, async (volume) => {
      await volume.stage(staging, identity);
      await volume.publish(target);
    });
  }

  unpublish(name: string, path: string): Promise<void> {
    return this.#inOrder(name, (volume) => (volume ? volume.unpublish(path) : removeMountPoint(path)));
  }

  /** With its record lost, what is left of a volume is found by `path`. */
  unstage(name: string, path?: string): Promise<void> {
    return this.#inOrder(name, async (volume) => {
      if (volume) return volume.unstage();
      if (path === undefined) return;
      await detachAll(path);
      if (await mountAt(rawDevicePath(path))) await removeMountPoint(rawDevicePath(path));
    });
  }

  /** Has what programs have written reach the images. A volume that is busy with something else is left out. */
  async writeOut(): Promise<void> {
    const disks = new Set(this.connected().map(({ disk }) => disk));
    await Promise.all([...disks].map((disk) => this.#writeOutDisk(disk)));
  }

  /**
   * Call it before these volumes get a floor or a limit. Their devices may have to drain, which a limit would make slow
   * and a floor would miss. Whatever fails or takes long is left to `reconcile`.
   */
  async prepareForPolicies(names: string[]): Promise<void> {
    const changes = names
      .filter((name) => this.#volumes.get(name)?.lacksTagSharing)
      .map((name) => this.#inOrder(name, async (volume) => volume?.shareTags?.()));
    if (changes.length > 0)
      await Promise.race([Promise.allSettled(changes), delay(DRAIN_WAIT_MS, undefined, { ref: false })]);
  }

  /** Runs work on what holds the volume's bytes, which may be in use. */
  withBacking<T>(identity: VolumeIdentity, work: (backing: Backing) => Promise<T>): Promise<T> {
    return this.#inOrder(identity.name, async (volume) => work(await this.#backingOf(volume, identity)));
  }

  create(identity: VolumeIdentity, sizeBytes: number): Promise<void> {
    return this.#inOrder(identity.name, () => this.around.backings.create(identity, sizeBytes));
  }

  /** Makes `copy` of one instant of `source`, which is on the same disks. */
  copy(source: string, copy: VolumeIdentity, sizeBytes: number): Promise<void> {
    return this.#inOrder(source, async (volume) => {
      const backing = await this.#backingOf(volume, { ...copy, name: source }).catch(asMissingSource);
      if (!(await backing.checkCopy(copy, sizeBytes))) return;
      const work = (leases: Leases): Promise<void> => backing.copy(copy, sizeBytes, leases);
      if (volume?.isConnected) await volume.writeOut();
      if (await volume?.whilePaused(work)) return;
      await finishGrowth(backing);
      await Leases.during(source, work);
    });
  }

  /** Grows its images, if it is smaller. A mounted volume sees that after `fillImage`. */
  growImage(identity: VolumeIdentity, sizeBytes: number): Promise<void> {
    return this.#inOrder(identity.name, async (volume) => {
      const backing = await this.#backingOf(volume, identity);
      if (!(await backing.checkGrowth(sizeBytes))) return;
      const grow = (): Promise<void> => backing.grow(sizeBytes);
      if (!(await volume?.whilePaused(grow))) await grow();
    });
  }

  /** Rebuilds, moves and scrubs, a step at a time. Undefined for a plain volume that is left as it is. */
  tend(identity: VolumeIdentity, orders: Orders): Promise<ArrayReport | undefined> {
    return this.#inOrder(identity.name, async (volume) => {
      // Its record must not go on naming a disk that it leaves, and its predecessor's requests may be in that arena.
      if (volume && !volume.isConnected && (orders.move || orders.scrub)) await volume.reconcile();
      return this.around.backings.tend(identity, orders, volume?.isConnected ? volume : undefined);
    });
  }

  /** One that is not staged does this when it is. */
  fillImage(name: string): Promise<void> {
    return this.#inOrder(name, async (volume) => volume?.record.staging && volume.fillImage());
  }

  /** Fails while the volume is staged, or a process still has its device or its file system. */
  erase(identity: VolumeIdentity): Promise<void> {
    const { name } = identity;
    return this.#inOrder(name, async (volume) => {
      if (volume?.record.staging) throw new Error(`volume ${name} is still mounted`);
      if (volume?.isConnected) throw new Error(`a process on the node still has volume ${name} open`);
      await volume?.reconcile();
      await (await this.around.backings.find(identity).catch(unlessImageMissing))?.erase();
      await this.around.backings.forget(name);
    });
  }

  /** For a volume that is no longer this agent's concern. Its images stay. */
  forget(name: string): Promise<void> {
    return this.#inOrder(name, async (volume) => {
      if (!volume) await this.around.backings.forget(name);
    });
  }

  /** Resolves when every volume that was not busy has been seen to. It never fails; failures are logged once. */
  async reconcile(): Promise<void> {
    void this.around.writerMemory.watch([...this.#volumes.values()].flatMap((volume) => volume.limitedDevice ?? []));
    const isDue = (name: string): boolean =>
      (this.#failures.has(name) || this.#volumes.get(name)!.needsReconciling) &&
      !this.#order.isBusy(name) &&
      performance.now() >= (this.#failures.get(name)?.retryAtMs ?? 0);
    await Promise.all([...this.#volumes.keys()].filter(isDue).map((name) => this.#reconcileOne(name)));
  }

  idle(): Promise<void> {
    return this.#order.idle();
  }

  /** Refuses more calls, and waits for those under way. */
  close(): Promise<void> {
    return this.#order.close();
  }

  /** After `close`. An array that is cut off is none the worse, but must compare what it was writing. */
  async detachArrays(): Promise<void> {
    const served = this.around.backings.arrays().filter(({ array }) => array.session);
    const detached = served.map(({ array }) => (array.session!.isIdle ? array.rest() : array.detach()));
    await Promise.race([Promise.allSettled(detached), delay(DETACH_WAIT_MS, undefined, { ref: false })]);
  }

  leave(): void {
    for (const volume of this.#volumes.values()) volume.leave();
    for (const { array } of this.around.backings.arrays()) array.session?.leases.close();
  }

  async #backingOf(volume: NodeVolume | undefined, identity: VolumeIdentity): Promise<Backing> {
    return volume?.isConnected ? volume.backing : this.around.backings.find(identity);
  }

  /** Joins a round that is under way, so that calls do not pile up on a stalled disk. */
  #writeOutDisk(disk: string): Promise<unknown> {
    const due = this.connected()
      .filter((record) => record.disk === disk)
      .values();
    const work = async (): Promise<void> => {
      for (const { name } of due) {
        if (this.#order.isBusy(name)) continue;
        await this.#inOrder(name, async (volume) => volume?.writeOut()).catch((error) =>
          this.around.log.warn({ volume: name, error: messageOf(error) }, 'sync failed'),
        );
      }
    };
    const round =
      this.#writingOut.get(disk) ??
      Promise.all(Array.from({ length: SYNCS_AT_ONCE }, work)).finally(() => this.#writingOut.delete(disk));
    this.#writingOut.set(disk, round);
    return round;
  }

  async #reconcileOne(name: string): Promise<void> {
    const startMs = performance.now();
    try {
      await this.#inOrder(name, async (volume) => volume?.reconcile());
      this.#failures.delete(name);
    } catch (error) {
      const message = messageOf(error);
      if (message !== this.#failures.get(name)?.message) {
        this.around.log.error({ volume: name, error: message }, 'cannot serve the volume; will keep trying');
      }
      const volume = this.#volumes.get(name);
      // Programs wait for a connected one.
      const restMs = volume?.isConnected ? 0 : (performance.now() - startMs) / RETRY_SHARE;
      if (volume) this.#failures.set(name, { message, retryAtMs: performance.now() + Math.max(RETRY_MS, restMs) });
    }
  }

  #withVolume(identity: VolumeIdentity, staging: Staging, work: (volume: NodeVolume) => Promise<void>): Promise<void> {
    return this.#inOrder(identity.name, (known) => {
      const { name, disks, claim } = identity;
      const fresh = { name, disk: disks[0]!, claim, key: newConnectionKey(), targets: [] };
      const hasStreams = isStreams({ staging });
      if (known && known instanceof StreamVolume !== hasStreams)
        throw new Error(`volume ${name} is still in use with another format`);
      const volume =
        known ?? (hasStreams ? new StreamVolume(fresh, this.around) : new MountedVolume(fresh, undefined, this.around));
      this.#volumes.set(identity.name, volume);
      return work(volume);
    });
  }

  #inOrder<T>(name: string, work: (volume: NodeVolume | undefined) => Promise<T>): Promise<T> {
    return this.#order.run(name, async () => {
      const bar = this.#barred.size > 0 && this.#barred.get(fileStem(name));
      if (bar) throw new Error(bar);
      try {
        return await work(this.#volumes.get(name));
      } finally {
        if (this.#volumes.get(name)?.isGone) {
          this.#volumes.delete(name);
          this.#failures.delete(name);
        }
      }
    });
  }
}
