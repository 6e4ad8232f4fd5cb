import { open } from 'node:fs/promises';
import { messageOf } from '../../lib/errors.ts';
import { native } from '../engine/addon.ts';
import { streamsPolicy } from '../engine/schedule.ts';
import type { StreamsPolicy } from '../engine/stream-volume-types.ts';
import type { EngineVolume } from '../engine/types.ts';
import type { VolumeRecord } from '../state/node-state.ts';
import type { Backing, VolumeIdentity } from '../volumes/backing.ts';
import { Leases } from '../volumes/leases.ts';
import { mountAt } from '../volumes/mount-table.ts';
import type { VolumeSurroundings } from '../volumes/mounted-volume.ts';
import { detachAll, removeMountPoint, unmountAll } from '../volumes/mounts.ts';
import { updateRecord } from '../volumes/node-volume.ts';
import type { NodeVolume, Target } from '../volumes/node-volume.ts';
import { isReadOnly } from '../volumes/staging.ts';
import type { Staging } from '../volumes/staging.ts';
import { SocketFolder } from './socket-folder.ts';

/**
 * A stream volume on this node. Its clients keep all that is not durable and connect again, so a pause, a move and a
 * restart are all the same to them: the engine lets go of the volume, and one opens it anew.
 */
export class StreamVolume implements NodeVolume {
  readonly canChangeHost = true;
  readonly #folder: SocketFolder;
  /** Set while it is connected. */
  #leases?: Leases;
  /** Set while it is served. */
  #served?: { policy?: EngineVolume };

  /** `inherited` are the leases that the keeper has held, for a predecessor's volume that is still mounted. */
  constructor(
    public record: VolumeRecord,
    private readonly around: VolumeSurroundings,
    inherited?: Map<string, number>,
  ) {
    this.#folder = new SocketFolder(around.stateDirectory, record.name);
    this.#leases = inherited && new Leases(record.name, inherited);
  }

  get isConnected(): boolean {
    return this.#leases !== undefined;
  }

  get isServed(): boolean {
    return this.#served !== undefined;
  }

  get isGone(): boolean {
    return !this.#leases && !this.record.staging;
  }

  get backing(): Backing {
    return this.around.backings.requireOfRecord(this.record);
  }

  get needsReconciling(): boolean {
    const policy = this.around.backings.ofRecord(this.record)?.policyDisk.policyOf(this.record.name);
    return !this.#served || this.#served.policy !== policy;
  }

  async stage(staging: Staging, identity?: VolumeIdentity): Promise<void> {
    if (this.#leases) await this.#resume();
    else await this.#connect(staging, identity);
    await this.#folder.mountAt(staging.path, isReadOnly(staging));
  }

  async publish(target: Target): Promise<void> {
    const { staging, targets } = this.record;
    await this.#update({ targets: [...targets.filter(({ path }) => path !== target.path), target] });
    await this.#folder.mountAt(target.path, target.readOnly || isReadOnly(staging!));
  }

  async unpublish(path: string): Promise<void> {
    await unmountAll(path);
    await removeMountPoint(path);
    await this.#update({ targets: this.record.targets.filter((target) => target.path !== path) });
  }

  async unstage(): Promise<void> {
    for (const { path } of this.record.targets) await this.unpublish(path);
    const path = this.record.staging?.path;
    if (path !== undefined && (await mountAt(path))) {
      // What a program left in its ring when it was killed.
      await this.writeOut().catch((error) =>
        this.around.log.error({ volume: this.record.name, error: messageOf(error) }, 'sync failed'),
      );
      if (native().isMountBusy(path))
        throw new Error(`${path} is busy: a program has a stream or its directory there.`);
      await detachAll(path);
    }
    await this.#disconnect();
  }

  async writeOut(): Promise<void> {
    if (!this.#leases) return;
    await this.#resume();
    await this.backing.host.engine.syncStreams(this.record.name);
  }

  async whilePaused(work: (leases: Leases) => Promise<void>): Promise<boolean> {
    if (!this.#leases) return false;
    await this.#pause();
    await work(this.#leases).finally(() => this.#resume());
    return true;
  }

  async rebase(work: (leases: Leases) => Promise<Backing>): Promise<void> {
    await this.whilePaused(async (leases) => this.#update((await work(leases)).recorded));
  }

  /** The store takes its volume's size whenever it is opened. */
  async fillImage(): Promise<void> {
    await this.writeOut();
    await this.backing.unmark('grown');
  }

  leave(): void {
    this.#leases?.close();
    this.#leases = this.#served = undefined;
  }

  async reconcile(): Promise<void> {
    if (!this.#leases) return this.#disconnect();
    await this.#resume();
    const { backing } = this;
    const policy = backing.policyDisk.policyOf(this.record.name);
    await backing.followPolicy();
    await backing.host.engine.setStreamsPolicy(this.record.name, this.#policy());
    this.#served = { policy };
  }

  /** No client can reach it before its blank mark has gone. */
  async #connect(staging: Staging, identity: VolumeIdentity | undefined): Promise<void> {
    const backing = await this.around.backings.findForDevice(this.record, identity);
    await backing.prepareForDevice();
    await this.#update({ ...backing.recorded, staging });
    this.#leases = new Leases(this.record.name);
    try {
      await this.#serve({ isBlank: await backing.isMarked('blank'), isResumed: false });
      await this.fillImage();
      await backing.unmark('blank');
    } catch (error) {
      await this.#disconnect();
      throw error;
    }
  }

  async #disconnect(): Promise<void> {
    await this.#pause();
    await this.#leases?.unregister(this.around.keeper);
    this.leave();
    await this.#folder.remove();
    await this.#update({ staging: undefined, targets: [] });
  }

  async #pause(): Promise<void> {
    if (this.#served) await this.backing.detach();
    this.#served = undefined;
  }

  async #resume(): Promise<void> {
    if (!this.#served) await this.#serve({ isBlank: false, isResumed: true });
  }

  async #serve(options: { isBlank: boolean; isResumed: boolean }): Promise<void> {
    const { backing, record } = this;
    await this.#folder.create();
    const folder = await open(this.#folder.path, 'r');
    await backing
      .attach(this.#leases!, (source) =>
        backing.host.engine.attachStreams(record.name, source, folder.fd, { ...options, policy: this.#policy() }),
      )
      .finally(() => folder.close());
    this.#served = {};
    await this.#leases!.register(this.around.keeper, record);
  }

  #policy(): StreamsPolicy {
    return streamsPolicy(this.backing.policyDisk.record.schedule, this.record.name);
  }

  #update(changes: Partial<VolumeRecord>): Promise<void> {
    return updateRecord(this, changes, this.around.records);
  }
}
