/** A node's disks and volumes. It knows nothing of Kubernetes: the cluster agent and `steadio run` both drive it. */
import { setTimeout as delay } from 'node:timers/promises';
import type { Disk } from '../crds/disk.ts';
import { EMPTY_SCHEDULE } from '../crds/schedule.ts';
import { fraction } from '../crds/units.ts';
import { messageOf } from '../lib/errors.ts';
import type { Logger } from '../lib/log.ts';
import { Witnesses } from './array/witnesses.ts';
import { DiskProblem } from './disk/disk-problem.ts';
import { ServedDisk } from './disk/served-disk.ts';
import { native } from './engine/addon.ts';
import { PodWeight } from './engine/pod-weight.ts';
import { FloorWatch } from './floors/floor-watch.ts';
import type { Verdict, Watched } from './floors/floor-watch.ts';
import { Presence } from './floors/presence.ts';
import { ThrottledWriters } from './floors/throttled-writers.ts';
import { KeeperClient } from './keeper/keeper-client.ts';
import { arenaName } from './keeper/names.ts';
import { closeAll, inherit } from './lifecycle/inheritance.ts';
import type { Estate, Held } from './lifecycle/inheritance.ts';
import { KeyedMutex } from './state/locks.ts';
import { isStreams, nodeState } from './state/node-state.ts';
import type { DiskRecord, NodeState } from './state/node-state.ts';
import { Backings } from './volumes/backings.ts';
import { Exports } from './volumes/exports.ts';
import { NodeVolumes } from './volumes/node-volumes.ts';
import { WriterMemory } from './volumes/writer-memory.ts';
import { shieldFromUdev } from './volumes/udev.ts';

const RESUME_WAIT_MS = 1000;
const TICK_MS = 500;

export interface AgentOptions {
  stateDirectory: string;
  /** Where the node's root is, for a process in a container. */
  hostRoot: string;
  log: Logger;
}

type Predecessor = Pick<Estate, 'kept' | 'required'>;

export class Agent {
  readonly disks = new Map<string, ServedDisk>();
  readonly volumes: NodeVolumes;
  readonly backings: Backings;
  readonly keeper: KeeperClient;
  readonly exports: Exports;
  readonly state: NodeState;
  /** Called when a volume's floors come to be met, or not, or the cause changes. */
  onMetChanged?: (volume: string) => void;
  /** Called, until the array has been tended, when one of its copies has failed. */
  onCopyFailed?: (volume: string) => void;
  readonly #presence: Presence;
  readonly #writers: ThrottledWriters;
  readonly #podWeight: PodWeight;
  readonly #floors = new Map<string, FloorWatch>();
  readonly #watched = new Map<string, Watched>();
  /** Resolves when every volume of the predecessor has been resumed or repaired, or has failed to be. */
  #recovered = Promise.resolve();
  readonly #chores = new KeyedMutex();
  /** Inherited, and not yet given to an engine. */
  #arenas: Held = new Map();
  #ticker?: NodeJS.Timeout;

  private constructor(private readonly options: AgentOptions) {
    this.state = nodeState(options.stateDirectory);
    this.keeper = new KeeperClient(options.stateDirectory);
    this.exports = new Exports(options.stateDirectory, this.keeper, options.log);
    this.#presence = new Presence(options.stateDirectory, TICK_MS);
    this.#writers = new ThrottledWriters(options.hostRoot);
    this.#podWeight = new PodWeight(options.hostRoot);
    this.backings = new Backings((name) => this.disks.get(name), {
      disks: () => [...this.disks.values()].filter(({ isRetired }) => !isRetired),
      witnesses: new Witnesses(options.stateDirectory),
    });
    this.volumes = new NodeVolumes({
      stateDirectory: options.stateDirectory,
      keeper: this.keeper,
      backings: this.backings,
      records: this.state.volumes,
      exports: this.exports,
      writerMemory: new WriterMemory(options.hostRoot),
      log: options.log,
    });
  }

  /** Resumes what a predecessor left, from the node's own records alone. The caller has the state directory's lock. */
  static async start(options: AgentOptions, predecessor: Predecessor = {}): Promise<Agent> {
    const agent = new Agent(options);
    await agent.#inherit(predecessor);
    await agent.#presence.begin();
    await Promise.all([...agent.#floors.values()].map((floors) => floors.inherit()));
    agent.#recovered = agent.volumes.reconcile();
    agent.#ticker = setInterval(() => agent.#tick(), TICK_MS);
    agent.#tick();
    agent.#chore('udev', () => shieldFromUdev(options.hostRoot));
    agent.#chore('ublk', () => agent.exports.tokens.removeOrphans());
    return agent;
  }

  /** Waits for the predecessor's volumes, but only as long as resuming takes on a disk that answers. */
  resumed(): Promise<void> {
    return Promise.race([this.#recovered, delay(RESUME_WAIT_MS)]);
  }

  /** Starts to serve a disk, or returns the one that is served already. Its directory is not looked at yet. */
  async serveDisk({ metadata: { name }, spec, status }: Disk): Promise<ServedDisk> {
    const served = this.disks.get(name);
    if (served?.record.directory === spec.directory) return Object.assign(served, { isRetired: false });
    if (served && !(await this.dropDisk(name))) {
      const problem = `volumes in ${served.record.directory}, the earlier directory of ${name}, are still mounted`;
      throw new DiskProblem('DirectoryChanged', problem);
    }
    const settings = { bestEffortShare: fraction(spec.bestEffortShare), export: spec.export, schedule: EMPTY_SCHEDULE };
    return this.#addDisk({ name, directory: spec.directory, id: status?.id, ...settings });
  }

  /** How the floors of a mounted volume are being kept. */
  verdictsOn(volume: string): Verdict[] {
    return this.#watched.get(volume)?.verdicts ?? [];
  }

  /** Whether a volume's requests can reach it. */
  isInUse(disk: string): boolean {
    return (
      this.volumes.records().some((record) => record.disk === disk && record.array === undefined) ||
      this.backings.arrays().some(({ array }) => array.session && array.disks.some(({ name }) => name === disk))
    );
  }

  /** Returns false, and goes on serving, while volumes are in use. The images are never touched. */
  async dropDisk(name: string): Promise<boolean> {
    if (this.isInUse(name)) return false;
    const isHost =
      this.volumes.records().some(({ disk }) => disk === name) ||
      this.backings.arrays().some(({ array }) => array.session && array.host.name === name);
    if (isHost) {
      await this.disks.get(name)?.retire();
      return false;
    }
    const disk = this.disks.get(name);
    this.disks.delete(name);
    this.#floors.delete(name);
    await this.keeper.drop(arenaName(name));
    await disk?.stop();
    await this.state.disks.remove(name);
    return true;
  }

  /** Resolves at a moment when no volume and no directory is being worked on. */
  async idle(): Promise<void> {
    await this.volumes.idle();
    await Promise.all([...this.disks.values()].map((disk) => disk.idle()));
  }

  /** Leaves the mounts, and their requests, with the keeper. IO flows until all other work has ended. */
  async stop(): Promise<void> {
    clearInterval(this.#ticker);
    this.#presence.end();
    await this.volumes.close();
    await this.keeper.close();
    await this.idle();
    await this.volumes.detachArrays();
    this.#markPresence();
    await Promise.all([...this.disks.values()].map((disk) => disk.stop()));
    this.volumes.leave();
    closeAll(this.#arenas);
    // With no keeper, nothing else would end them, and the node's shutdown would wait on their mounts.
    await this.exports.tokens.removeOrphans();
  }

  async #addDisk(record: DiskRecord): Promise<ServedDisk> {
    const name = arenaName(record.name);
    const arena = this.#arenas.get(name) ?? native().createArena();
    this.#arenas.delete(name);
    await this.keeper.put(name, arena);
    const disk = new ServedDisk(record, arena, this.options.hostRoot, this.state.disks);
    disk.onNewPolicies = (names) => this.volumes.prepareForPolicies(names);
    this.disks.set(record.name, disk);
    const onChange = (volume: string): void => this.onMetChanged?.(volume);
    const shared = { watches: this.#floors, watched: this.#watched };
    const around = { ...shared, volumes: this.volumes, presence: this.#presence, writers: this.#writers, onChange };
    this.#floors.set(record.name, new FloorWatch(disk, around));
    return disk;
  }

  async #inherit(predecessor: Predecessor): Promise<void> {
    const { state, keeper } = this;
    const { disks, volumes, arenas, foreign } = await inherit({ ...this.options, state, keeper, ...predecessor });
    this.#arenas = arenas;
    for (const { stem, problem } of foreign) this.volumes.bar(stem, problem);
    for (const { record, device, leases } of volumes) {
      if (isStreams(record)) this.volumes.inheritStreams(record, leases);
      else this.volumes.inherit(record, await this.exports.inherit(record, device));
    }
    for (const record of disks) {
      const disk = await this.#addDisk(record);
      // A recorded connection's buffers are freed when it is closed, since its last IO may still be with the disk.
      if (foreign.length === 0) await disk.engine.releaseConnectionsBut(volumes.map(({ record }) => record.key));
    }
  }

  #tick(): void {
    void this.volumes.reconcile();
    this.#chore('keeper', () => this.keeper.watch());
    for (const disk of this.disks.values()) this.#chore(`disk ${disk.name}`, () => disk.observe());
    for (const [name, floors] of this.#floors) this.#chore(`floors ${name}`, () => floors.observe());
    for (const { hasNews, array } of this.backings.arrays()) if (hasNews) this.onCopyFailed?.(array.name);
    this.#chore('throttled writers', () => this.#writers.search());
    const hasFloors = [...this.#floors.values()].some((floors) => floors.hasAny);
    this.#chore('pod weight', () => this.#podWeight.follow(hasFloors));
    this.#presence.tick();
    this.#markPresence();
  }

  /** So that a successor can tell for how long the volumes went unserved. */
  #markPresence(): void {
    if (this.volumes.records().length > 0) this.#chore('presence', () => this.#presence.mark());
  }

  #chore(name: string, work: () => Promise<void>): void {
    if (this.#chores.isBusy(name)) return;
    const report = (error: unknown): void => this.options.log.warn({ name, error: messageOf(error) }, 'check failed');
    this.#chores.run(name, work).catch(report);
  }
}
