import { setTimeout as delay } from 'node:timers/promises';
import { messageOf } from '../../lib/errors.ts';
import type { ServedDisk } from '../disk/served-disk.ts';
import { fileStem } from '../state/files.ts';
import { KeyedMutex } from '../state/locks.ts';
import type { VolumeRecord } from '../state/node-state.ts';
import type { BlockExport } from './block-export.ts';
import { finishGrowth } from './growth.ts';
import { mountAt } from './mount-table.ts';
import { MountedVolume, newConnectionKey } from './mounted-volume.ts';
import type { Target, VolumeSurroundings } from './mounted-volume.ts';
import { detachAll, removeMountPoint } from './mounts.ts';
import { rawDevicePath } from './staging.ts';
import type { Staging } from './staging.ts';

const RETRY_MS = 2000;
/** A check of a file system that fails each time may take this share of the time. */
const RETRY_SHARE = 0.1;
/** For each disk. Each takes a process, which may be the keeper's, and that has little memory. */
const SYNCS_AT_ONCE = 8;
const DRAIN_WAIT_MS = 5000;

export type VolumeIdentity = Pick<VolumeRecord, 'name' | 'disk' | 'claim'>;

/** The volumes that are in use on this node. Calls for one volume run in order; no volume waits for another. */
export class NodeVolumes {
  readonly #volumes = new Map<string, MountedVolume>();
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
    return this.#withVolume(identity, (volume) => volume.stage(staging));
  }

  /** Stages first: after a crash the kubelet can believe in a staging mount that is gone. */
  publish(identity: VolumeIdentity, staging: Staging, target: Target): Promise<void> {
    return this.#withVolume(identity, async (volume) => {
      await volume.stage(staging);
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
      .map((name) => this.#inOrder(name, async (volume) => volume?.shareTags()));
    if (changes.length > 0)
      await Promise.race([Promise.allSettled(changes), delay(DRAIN_WAIT_MS, undefined, { ref: false })]);
  }

  /** Makes the image of `name` as a copy of one instant of `source`, which is on the same disk. */
  copy(source: string, { name, disk: diskName }: VolumeIdentity, sizeBytes: number): Promise<void> {
    return this.#inOrder(source, async (volume) => {
      const disk = this.#disk(diskName);
      if ((await disk.withStore((store) => store.sizeOf(name))) !== undefined) return;
      await disk.withStore((store) => store.checkCopy(source, name, sizeBytes));
      const copy = (): Promise<void> => disk.withStore((store) => store.copy(source, name, sizeBytes));
      if (volume?.isConnected) return volume.writeOut().then(() => volume.whileStill(copy));
      const copyUnused = (): Promise<void> => finishGrowth(disk, source).then(() => disk.whileLeased(source, copy));
      await (volume ? volume.whileStill(copyUnused) : copyUnused());
    });
  }

  /** Grows the image, if it is smaller. A mounted volume sees that after `fillImage`. */
  growImage({ name, disk: diskName }: VolumeIdentity, sizeBytes: number): Promise<void> {
    return this.#inOrder(name, async (volume) => {
      const disk = this.#disk(diskName);
      if ((await disk.withStore((store) => store.checkGrowth(name, sizeBytes))) === 0) return;
      const grow = (): Promise<void> => disk.withStore((store) => store.grow(name, sizeBytes));
      await (volume ? volume.whileStill(grow) : grow());
    });
  }

  /** One that is not staged does this when it is. */
  fillImage(name: string): Promise<void> {
    return this.#inOrder(name, async (volume) => volume?.record.staging && volume.fillImage());
  }

  /** Fails while the volume is staged, or a process still has its device or its file system. */
  erase({ name, disk: diskName }: VolumeIdentity): Promise<void> {
    return this.#inOrder(name, async (volume) => {
      if (volume?.record.staging) throw new Error(`volume ${name} is still mounted`);
      if (volume?.isConnected) throw new Error(`a process on the node still has volume ${name} open`);
      await volume?.reconcile();
      const disk = this.#disk(diskName);
      const erase = (): Promise<void> => disk.withStore((store) => store.erase(name));
      const exists = (await disk.withStore((store) => store.sizeOf(name))) !== undefined;
      await (exists ? disk.whileLeased(name, erase) : erase());
      await disk.engine.forget(name);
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

  leave(): void {
    for (const volume of this.#volumes.values()) volume.leave();
  }

  #disk(name: string): ServedDisk {
    const disk = this.around.diskNamed(name);
    if (!disk) throw new Error(`disk ${name} is not served on this node`);
    return disk;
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

  #withVolume(identity: VolumeIdentity, work: (volume: MountedVolume) => Promise<void>): Promise<void> {
    return this.#inOrder(identity.name, (known) => {
      const fresh = { ...identity, key: newConnectionKey(), targets: [] };
      const volume = known ?? new MountedVolume(fresh, undefined, this.around);
      this.#volumes.set(identity.name, volume);
      return work(volume);
    });
  }

  #inOrder(name: string, work: (volume: MountedVolume | undefined) => Promise<void>): Promise<void> {
    return this.#order.run(name, async () => {
      const bar = this.#barred.size > 0 && this.#barred.get(fileStem(name));
      if (bar) throw new Error(bar);
      try {
        await work(this.#volumes.get(name));
      } finally {
        if (this.#volumes.get(name)?.isGone) {
          this.#volumes.delete(name);
          this.#failures.delete(name);
        }
      }
    });
  }
}
