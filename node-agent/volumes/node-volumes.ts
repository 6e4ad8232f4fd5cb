import { messageOf } from '../../lib/errors.ts';
import type { ServedDisk } from '../disk/served-disk.ts';
import { KeyedMutex } from '../state/locks.ts';
import type { VolumeRecord } from '../state/node-state.ts';
import { MountedVolume, newConnectionKey } from './mounted-volume.ts';
import type { Target, VolumeSurroundings } from './mounted-volume.ts';
import { removeMountPoint } from './mounts.ts';
import type { Staging } from './staging.ts';
import { VolumeDevice } from './volume-device.ts';

const RETRY_MS = 2000;

export type VolumeIdentity = Pick<VolumeRecord, 'name' | 'disk' | 'claim'>;

/** The volumes that are in use on this node. Calls for one volume run in order; no volume waits for another. */
export class NodeVolumes {
  readonly #volumes = new Map<string, MountedVolume>();
  readonly #order = new KeyedMutex();
  readonly #failures = new Map<string, { message: string; atMs: number }>();

  constructor(private readonly around: VolumeSurroundings) {}

  /** Takes on a predecessor's volume, with its connection if that survived. `tend` then resumes or mends it. */
  inherit(record: VolumeRecord, connection: number | undefined): void {
    const device = connection === undefined ? undefined : VolumeDevice.inherit(record, connection, this.around.keeper);
    this.#volumes.set(record.name, new MountedVolume(record, device, this.around));
  }

  recordOf(name: string): VolumeRecord | undefined {
    return this.#volumes.get(name)?.record;
  }

  records(): VolumeRecord[] {
    return [...this.#volumes.values()].map((volume) => volume.record);
  }

  /** Why the volume's IO is not being served, if it is not. */
  problemWith(name: string): string | undefined {
    // It pauses for a moment while it is copied or grown.
    if (this.#volumes.get(name)?.isServed || (this.#order.isBusy(name) && !this.#failures.has(name))) return undefined;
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

  unstage(name: string): Promise<void> {
    return this.#inOrder(name, async (volume) => volume?.unstage());
  }

  /** Makes the image of `name` as a copy of one instant of `source`, which is on the same disk. */
  copy(source: string, { name, disk: diskName }: VolumeIdentity, sizeBytes: number): Promise<void> {
    return this.#inOrder(source, async (volume) => {
      const disk = this.#disk(diskName);
      if ((await disk.withDirectory((images) => images.sizeOf(name))) !== undefined) return;
      await disk.withDirectory((images) => images.checkCopy(source, sizeBytes));
      const copy = (): Promise<void> => disk.withDirectory((images) => images.copy(source, name, sizeBytes));
      await (volume ? volume.whileStill(copy, { sync: true }) : copy());
    });
  }

  /** Grows the image, if it is smaller. A mounted volume sees that after `fillImage`. */
  growImage({ name, disk: diskName }: VolumeIdentity, sizeBytes: number): Promise<void> {
    return this.#inOrder(name, async (volume) => {
      const disk = this.#disk(diskName);
      if ((await disk.withDirectory((images) => images.checkGrowth(name, sizeBytes))) === 0) return;
      const grow = (): Promise<void> => disk.withDirectory((images) => images.grow(name, sizeBytes));
      await (volume ? volume.whileStill(grow) : grow());
    });
  }

  /** One that is not staged does this when it is. */
  fillImage(name: string): Promise<void> {
    return this.#inOrder(name, async (volume) => volume?.record.staging && volume.fillImage());
  }

  /** Erases the image of a volume that is not staged. */
  erase({ name, disk: diskName }: VolumeIdentity): Promise<void> {
    return this.#inOrder(name, async (volume) => {
      if (volume?.record.staging) throw new Error(`volume ${name} is still mounted`);
      const disk = this.#disk(diskName);
      await volume?.cutOff();
      await disk.withDirectory((images) => images.erase(name));
      await disk.engine.forget(name);
    });
  }

  /** Resolves when every volume that was not busy has been seen to. It never fails; failures are logged once. */
  async tend(): Promise<void> {
    const isDue = (name: string): boolean =>
      (this.#failures.has(name) || this.#volumes.get(name)!.needsTending) &&
      !this.#order.isBusy(name) &&
      performance.now() - (this.#failures.get(name)?.atMs ?? -Infinity) > RETRY_MS;
    await Promise.all([...this.#volumes.keys()].filter(isDue).map((name) => this.#tendOne(name)));
  }

  idle(): Promise<void> {
    return this.#order.idle();
  }

  #disk(name: string): ServedDisk {
    const disk = this.around.diskNamed(name);
    if (!disk) throw new Error(`disk ${name} is not served on this node`);
    return disk;
  }

  async #tendOne(name: string): Promise<void> {
    try {
      await this.#inOrder(name, async (volume) => volume?.tend());
      this.#failures.delete(name);
    } catch (error) {
      const message = messageOf(error);
      if (message !== this.#failures.get(name)?.message) {
        this.around.log.error({ volume: name, error: message }, 'cannot serve the volume; will keep trying');
      }
      if (this.#volumes.has(name)) this.#failures.set(name, { message, atMs: performance.now() });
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
