/** A node's disks and volumes. It knows nothing of Kubernetes: the cluster agent and `steadio run` both drive it. */
import { closeSync } from 'node:fs';
import { chmod, mkdir } from 'node:fs/promises';
import type { FileHandle } from 'node:fs/promises';
import { setTimeout as delay } from 'node:timers/promises';
import type { Disk } from '../crds/disk.ts';
import { EMPTY_SCHEDULE } from '../crds/schedule.ts';
import { fraction } from '../crds/units.ts';
import { messageOf } from '../lib/errors.ts';
import type { Logger } from '../lib/log.ts';
import { DiskProblem } from './disk/disk-problem.ts';
import { ServedDisk } from './disk/served-disk.ts';
import { loadAddon, native } from './engine/addon.ts';
import { KeeperClient } from './keeper/keeper-client.ts';
import { fileStem } from './state/files.ts';
import { KeyedMutex, openLocked } from './state/locks.ts';
import { nodeState } from './state/node-state.ts';
import type { DiskRecord, NodeState } from './state/node-state.ts';
import { NodeVolumes } from './volumes/node-volumes.ts';
import { connectionName } from './volumes/volume-device.ts';

const PREDECESSOR_WAIT_MS = 5000;
const RESUME_WAIT_MS = 1000;
const TICK_MS = 500;

export interface AgentOptions {
  stateDirectory: string;
  /** Where the node's root is, for a process in a container. */
  hostRoot: string;
  log: Logger;
}

function arenaName(disk: string): string {
  return `arena/${fileStem(disk)}`;
}

export class Agent {
  readonly disks = new Map<string, ServedDisk>();
  readonly volumes: NodeVolumes;
  readonly keeper: KeeperClient;
  readonly state: NodeState;
  /** Resolves when every volume of the predecessor has been resumed or mended, or has failed to be. */
  recovered = Promise.resolve();
  readonly #chores = new KeyedMutex();
  #ticker?: NodeJS.Timeout;

  private constructor(
    private readonly options: AgentOptions,
    private readonly lock: FileHandle,
  ) {
    this.state = nodeState(options.stateDirectory);
    this.keeper = new KeeperClient(options.stateDirectory);
    const diskNamed = (name: string): ServedDisk | undefined => this.disks.get(name);
    this.volumes = new NodeVolumes({ diskNamed, records: this.state.volumes, keeper: this.keeper, log: options.log });
  }

  /** Resumes what a predecessor left, from the node's own records alone. */
  static async start(options: AgentOptions): Promise<Agent> {
    await loadAddon();
    await mkdir(options.stateDirectory, { recursive: true });
    await chmod(options.stateDirectory, 0o700);
    const lock = await openLocked(options.stateDirectory, 'r', PREDECESSOR_WAIT_MS);
    if (!lock) throw new Error(`another Steadio process is using ${options.stateDirectory}`);
    const agent = new Agent(options, lock);
    await agent.#inherit();
    agent.recovered = agent.volumes.tend();
    agent.#ticker = setInterval(() => agent.#tick(), TICK_MS);
    agent.#tick();
    return agent;
  }

  /** Like `recovered`, but waits only as long as resuming takes on a disk that answers. */
  resumed(): Promise<void> {
    return Promise.race([this.recovered, delay(RESUME_WAIT_MS)]);
  }

  /** Starts to serve a disk, or returns the one that is served already. Its directory is not looked at yet. */
  async serveDisk({ metadata: { name }, spec, status }: Disk): Promise<ServedDisk> {
    const served = this.disks.get(name);
    if (served?.record.directory === spec.directory) return served;
    if (served && !(await this.dropDisk(name))) {
      const problem = `volumes in ${served.record.directory}, the earlier directory of ${name}, are still mounted`;
      throw new DiskProblem('DirectoryChanged', problem);
    }
    const arena = native().createArena();
    await this.keeper.put(arenaName(name), arena);
    const settings = { bestEffortShare: fraction(spec.bestEffortShare), schedule: EMPTY_SCHEDULE };
    return this.#addDisk({ name, directory: spec.directory, id: status?.id, ...settings }, arena);
  }

  isInUse(disk: string): boolean {
    return this.volumes.records().some((record) => record.disk === disk);
  }

  /** Returns false, and goes on serving, while volumes are in use. The images are never touched. */
  async dropDisk(name: string): Promise<boolean> {
    if (this.isInUse(name)) return false;
    const disk = this.disks.get(name);
    this.disks.delete(name);
    await this.keeper.drop(arenaName(name));
    await disk?.stop();
    await this.state.disks.remove(name);
    return true;
  }

  /** Leaves the mounts, and their requests, with the keeper. The process should end afterwards. */
  async stop(): Promise<void> {
    clearInterval(this.#ticker);
    await this.volumes.idle();
    await this.keeper.check();
    await Promise.all([...this.disks.values()].map((disk) => disk.engine.stop()));
    await this.lock.close();
  }

  #addDisk(record: DiskRecord, arena: number): ServedDisk {
    const disk = new ServedDisk(record, arena, this.options.hostRoot, this.state.disks);
    this.disks.set(record.name, disk);
    return disk;
  }

  async #inherit(): Promise<void> {
    const { log } = this.options;
    const [held, disks, volumes] = await Promise.all([
      this.keeper.inherit(),
      this.state.disks.load(log),
      this.state.volumes.load(log),
    ]);
    const take = (name: string): number | undefined => {
      const descriptor = held.get(name);
      held.delete(name);
      return descriptor;
    };
    const liveKeys: number[] = [];
    for (const record of volumes.records) {
      const connection = take(connectionName(record.key));
      if (connection !== undefined && !native().connectionEnded(connection)) liveKeys.push(record.key);
      this.volumes.inherit(record, connection);
    }
    for (const record of disks.records) {
      const arena = take(arenaName(record.name)) ?? native().createArena();
      await this.keeper.put(arenaName(record.name), arena);
      const disk = this.#addDisk(record, arena);
      if (volumes.complete) await disk.engine.releaseConnectionsBut(liveKeys);
    }
    // What belongs to a record that could not be read is kept for a release that can read it.
    if (!disks.complete || !volumes.complete) return;
    for (const [name, descriptor] of held) {
      await this.keeper.drop(name);
      closeSync(descriptor);
    }
  }

  #tick(): void {
    void this.volumes.tend();
    this.#chore('keeper', () => this.keeper.watch());
    for (const disk of this.disks.values()) this.#chore(`disk ${disk.name}`, () => disk.observe());
  }

  #chore(name: string, work: () => Promise<void>): void {
    if (this.#chores.isBusy(name)) return;
    const report = (error: unknown): void => this.options.log.warn({ name, error: messageOf(error) }, 'check failed');
    this.#chores.run(name, work).catch(report);
  }
}
