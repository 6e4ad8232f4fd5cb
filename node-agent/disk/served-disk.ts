import { closeSync } from 'node:fs';
import { isDeepStrictEqual } from 'node:util';
import type { Profile } from '../../crds/profile.ts';
import { createEngine } from '../engine/addon.ts';
import { engineSchedule, volumesOf } from '../engine/schedule.ts';
import type { Engine, EngineSchedule, EngineVolume } from '../engine/types.ts';
import { keepProfile, readKeptProfile } from '../profiler/kept-profile.ts';
import { addPath, measureProfile } from '../profiler/profiler.ts';
import type { ProfileOptions } from '../profiler/profiler.ts';
import { tryEnduranceOn } from '../profiler/throttle.ts';
import { KeyedMutex } from '../state/locks.ts';
import type { DiskRecord, RecordFolder } from '../state/node-state.ts';
import { blockDeviceOf } from './block-device.ts';
import { DiskDirectory } from './disk-directory.ts';
import { DiskMonitor } from './disk-monitor.ts';
import { Images } from './images.ts';
import type { VolumeStore } from './volume-store.ts';

export type DiskSettings = Pick<DiskRecord, 'bestEffortShare' | 'profile' | 'scheduling' | 'export' | 'schedule'>;

/** One disk of this node: its engine, its schedule and its store. */
export class ServedDisk {
  readonly name: string;
  readonly engine: Engine;
  readonly monitor: DiskMonitor;
  /** A schedule waits for this, which is given the volumes that had no floor and no limit so far. */
  onNewPolicies?: (volumes: string[]) => Promise<void>;
  isRetired = false;
  readonly #directory: DiskDirectory;
  readonly #order = new KeyedMutex();
  #record: DiskRecord;
  #store?: Images;
  #checking?: Promise<VolumeStore>;
  #saved?: DiskRecord;
  #schedule!: EngineSchedule;
  #policies = new Map<string, EngineVolume>();
  /** The agent's own count: the API's generations start again when a Disk's status is lost. */
  #schedulesSet = 0;
  #engineHasDevice = false;

  /** Touches neither the disk nor the API server. Takes over `arena`. */
  constructor(
    record: DiskRecord,
    private readonly arena: number,
    readonly hostRoot: string,
    private readonly records: RecordFolder<DiskRecord>,
  ) {
    this.name = record.name;
    this.#record = record;
    this.#directory = new DiskDirectory(hostRoot, record.directory, record.id);
    this.engine = createEngine(arena);
    this.monitor = new DiskMonitor(this.engine);
    // Should this fail, the schedule never shows as enforced.
    this.#setSchedule().catch(() => {});
  }

  get record(): Readonly<DiskRecord> {
    return this.#record;
  }

  /** A new schedule waits for a period boundary. */
  get isScheduleEnforced(): boolean {
    return this.monitor.snapshot?.generation === this.#schedulesSet;
  }

  /** Of the whole volume, though this disk may have only a share of it. */
  policyOf(volume: string): EngineVolume | undefined {
    return this.#policies.get(volume);
  }

  async apply(settings: Partial<DiskSettings>): Promise<void> {
    const { grants = [], limits = [] } = settings.schedule ?? {};
    const newcomers = [...grants, ...limits].map(({ volume }) => volume).filter((name) => !this.#policies.has(name));
    if (newcomers.length > 0) await this.onNewPolicies?.(newcomers);
    const before = this.#record;
    this.#record = { ...before, ...settings };
    if (!isDeepStrictEqual(before.profile, this.#record.profile)) this.monitor.reset();
    // Not awaited first: the record must be saved even while the engine's thread is stuck on its disk.
    const set = isDeepStrictEqual(before, this.#record) ? undefined : this.#setSchedule();
    await Promise.all([set, this.#save()]);
  }

  /**
   * Runs work on the store, and its directory, once that has been checked. One at a time, so that a stalled disk occupies at most one
   * of the threads that Node has for file calls.
   */
  withStore<T>(work: (store: VolumeStore, path: string) => Promise<T>): Promise<T> {
    return this.#order.run('directory', async () => {
      const path = await this.#directory.verify();
      this.monitor.device ??= await blockDeviceOf(path);
      if (this.#record.profile?.mechanics && !this.#engineHasDevice) await this.#lendDevice();
      if (this.#record.id === undefined) {
        this.#record = { ...this.#record, id: this.#directory.id };
        await this.#save();
      }
      if (this.#store?.directory !== path) this.#store = new Images(path);
      return work(this.#store, path);
    });
  }

  /** For opening images. Callers that come together, as all do after a restart, share one check of the directory. */
  checkedStore(): Promise<VolumeStore> {
    const check = (): Promise<VolumeStore> => this.withStore((store) => Promise.resolve(store));
    return (this.#checking ??= check().finally(() => (this.#checking = undefined)));
  }

  keptProfile(): Promise<Profile | undefined> {
    return this.withStore((_, path) => readKeptProfile(path));
  }

  /**
   * Measures the disk, or only the path that `known` lacks, and keeps the result. Its IO is not scheduled, so the disk
   * should be otherwise idle.
   */
  async measure(options: ProfileOptions, known?: Profile): Promise<Profile> {
    const directory = await this.withStore((_, path) => Promise.resolve(path));
    const all = { ...options, hostRoot: this.hostRoot };
    // The monitor has taken the measurement for foreign IO.
    const profile = await (known ? addPath(directory, known, all) : measureProfile(directory, all)).finally(() =>
      this.monitor.reset(),
    );
    if (profile !== known) await this.withStore((_, path) => keepProfile(path, profile));
    return profile;
  }

  /** Finds what a throttled disk keeps up, and keeps the result. It takes long, and the disk may be in use. */
  async tryEndurance(known: Profile, signal: AbortSignal): Promise<void> {
    const directory = await this.withStore((_, path) => Promise.resolve(path));
    const profile = await tryEnduranceOn(this.engine, directory, known, { signal });
    await this.withStore(async (_, path) => {
      if (isDeepStrictEqual(await readKeptProfile(path), known)) await keepProfile(path, profile);
    });
  }

  observe(): Promise<void> {
    return this.monitor.observe(this.#schedule);
  }

  idle(): Promise<void> {
    return this.#order.idle();
  }

  /** Lets its file system be unmounted, while its engine still has a device of a volume that has moved away. */
  retire(): Promise<void> {
    this.isRetired = true;
    return this.#order.run('directory', () => this.#directory.release());
  }

  async stop(): Promise<void> {
    await this.#order.close();
    await this.engine.stop();
    await this.#directory.release();
    closeSync(this.arena);
  }

  async #lendDevice(): Promise<void> {
    const device = await this.monitor.device?.openForReading(this.hostRoot);
    if (!device) return;
    this.#engineHasDevice = true;
    // Not awaited: the engine's thread may be stuck on its disk. It has its own copy of the descriptor by now.
    Promise.all([this.engine.setDevice(device.fd), this.#setSchedule()]).catch(() => {});
    await device.close();
  }

  async #setSchedule(): Promise<void> {
    const { profile, schedule, bestEffortShare, scheduling } = this.#record;
    this.#schedule = {
      ...engineSchedule(profile, schedule, bestEffortShare, scheduling),
      generation: ++this.#schedulesSet,
    };
    this.#policies = new Map(volumesOf(schedule).map((volume) => [volume.name, volume]));
    await this.engine.setSchedule(this.#schedule);
  }

  #save(): Promise<void> {
    return this.#order.run('record', async () => {
      const record = this.#record;
      if (!isDeepStrictEqual(record, this.#saved)) await this.records.save(record);
      this.#saved = record;
    });
  }
}
