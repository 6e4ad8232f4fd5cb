/** Several drives of one kind, with the real admission, schedulers and arrays, for tests and benchmarks. */
import { Planner } from '../../cli/plan/planner.ts';
import { layOut } from '../../cli/simulator/layout.ts';
import { actorsOfGrants } from '../../cli/simulator/programs.ts';
import { profileModel } from '../../cli/simulator/virtual-rig.ts';
import { PLAIN, membersOf } from '../../crds/layout.ts';
import type { Layout } from '../../crds/layout.ts';
import type { Profile } from '../../crds/profile.ts';
import type { Schedule } from '../../crds/schedule.ts';
import { GiB, KiB, fraction } from '../../crds/units.ts';
import { loadAddon, native } from '../../node-agent/engine/addon.ts';
import { engineSchedule } from '../../node-agent/engine/schedule.ts';
import type { Drive, Program, SimulatedDrive } from '../../node-agent/engine/simulator-types.ts';
import type { Job } from './lab.ts';
import { disk, reservation } from './manifests.ts';

interface Volume {
  layout?: Layout;
  disks: number[];
  sizeBytes: number;
}

interface RunOptions {
  seconds?: number;
  seed?: number;
  scheduling?: object;
  chunkBytes?: number;
  /** By disk. */
  faults?: Record<number, Partial<SimulatedDrive>>;
  /** The disk whose images are rebuilt from the start. */
  behind?: number;
}

const profiles = new Map<string, Promise<Profile>>();

export class ArrayLab {
  readonly #volumes = new Map<string, Volume>();
  readonly #planner: Planner;
  /** Each has one reservation that no other is counted against. */
  readonly #overbookings: Planner[] = [];

  static async of(drive: Drive, count: number, bestEffortShare = '10%') {
    await loadAddon();
    const key = JSON.stringify(drive);
    if (!profiles.has(key)) profiles.set(key, profileModel(drive, { deep: true }));
    return new ArrayLab(drive, await profiles.get(key)!, count, bestEffortShare);
  }

  constructor(
    readonly drive: Drive,
    readonly profile: Profile,
    readonly count: number,
    readonly bestEffortShare: string,
  ) {
    this.#planner = this.#newPlanner();
  }

  /** Its images are on consecutive disks. */
  volume(name: string, shape: Partial<Layout> = {}, { firstDisk = 0, sizeBytes = GiB } = {}) {
    const layout = { ...PLAIN, ...shape };
    const disks = Array.from({ length: membersOf(layout) }, (_, index) => firstDisk + index);
    this.#volumes.set(name, { layout: disks.length > 1 ? layout : undefined, disks, sizeBytes });
    return this;
  }

  async reserve(volume: string, spec: object, demand: object, planner = this.#planner) {
    const { layout, disks } = this.#volumes.get(volume)!;
    const wanted = { reservation: reservation(volume, demand), spec, volume, layout, diskNames: disks.map(String) };
    return (await planner.admit([wanted as any]))[0]!;
  }

  /** For a paper's load that had no admission test to pass. */
  async overbook(volume: string, spec: object, demand: object) {
    this.#overbookings.push(this.#newPlanner());
    const { admitted, message } = await this.reserve(volume, spec, demand, this.#overbookings.at(-1));
    if (!admitted) throw new Error(message);
  }

  scheduleOf(index: number): Schedule {
    const all = [this.#planner, ...this.#overbookings].map((planner) => planner.scheduleOf(String(index)));
    return { ...all[0]!, grants: all.flatMap(({ grants }) => grants) };
  }

  /** One for each reservation, which sends all that it may. */
  streams(more: Partial<Job> = {}): Job[] {
    const grants = this.#indexes().flatMap((index) => this.scheduleOf(index).grants);
    const actors = actorsOfGrants([...new Map(grants.map((grant) => [grant.volume, grant])).values()]);
    return actors.map(({ volume, program }) => ({ volume, ...program, ...more }));
  }

  async run(jobs: Job[], { seconds = 30, seed = 1, scheduling, chunkBytes, faults, behind }: RunOptions = {}) {
    const schedules = this.#indexes().map((index) => this.scheduleOf(index));
    const names = [...new Set(jobs.map(({ volume }) => volume))];
    const { volumes, sizes } = layOut(
      names.map((name) => ({ name, ...this.#volumes.get(name)! })),
      schedules.map((schedule) => ({ capacityBytes: this.drive.capacityBytes, schedule })),
    );
    for (const image of volumes.flatMap((each) => ('images' in each ? each.images : [])))
      image.isBehind = image.disk === behind;
    const programs = jobs.map((job): Program => {
      const volume = names.indexOf(job.volume);
      return { operation: 'Read', requestBytes: 64 * KiB, depth: 1, spanBytes: sizes[volume]!, ...job, volume };
    });
    const disks = schedules.map((each, index) => {
      const schedule = engineSchedule(this.profile, each, fraction(this.bestEffortShare), scheduling);
      return { drive: this.drive, schedule: { ...schedule, ...(chunkBytes && { chunkBytes }) }, ...faults?.[index] };
    });
    const run = { disks, volumes, programs, seed, microseconds: seconds * 1e6, mostCommands: 1e9 };
    const result = await native().simulate({ ...run, scheduler: 'steadio', timelineParts: seconds });
    const results = result.programs.map((each, index) => ({
      ...each,
      ...result.volumes[programs[index]!.volume]!,
      rate: each.bytes / seconds,
      meanLatency: each.totalLatencyMicroseconds / each.answered,
    }));
    const busy = result.disks.reduce((sum, { chargedMicroseconds }) => sum + chargedMicroseconds, 0);
    return { results, disks: result.disks, idle: 1 - busy / this.count / (seconds * 1e6) };
  }

  #indexes() {
    return Array.from({ length: this.count }, (_, index) => index);
  }

  #newPlanner() {
    const spec = { profile: this.profile, bestEffortShare: this.bestEffortShare };
    return new Planner(
      this.#indexes().map((index) => ({ disk: disk(`/${index}`, spec, String(index)) as any })),
      0,
    );
  }
}
