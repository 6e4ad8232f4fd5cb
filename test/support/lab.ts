/** A drive model with its profile, the real admission and the engine's scheduler, for tests and benchmarks. */
import { deadlineOf, timingOf } from '../../cli/simulator/programs.ts';
import { fromFirstWindow } from '../../cli/simulator/virtual-clock.ts';
import { driveOf } from '../../cli/simulator/drive-models.ts';
import type { ModelName } from '../../cli/simulator/drive-models.ts';
import { layOut } from '../../cli/simulator/layout.ts';
import { profileModel } from '../../cli/simulator/virtual-rig.ts';
import type { VolumeFormat } from '../../crds/fields.ts';
import type { Profile } from '../../crds/profile.ts';
import { periodMicroseconds, requestBytes } from '../../crds/schedule.ts';
import type { Grant } from '../../crds/schedule.ts';
import { KiB, MiB, fraction } from '../../crds/units.ts';
import { loadAddon, native } from '../../node-agent/engine/addon.ts';
import { engineSchedule } from '../../node-agent/engine/schedule.ts';
import type { Drive, Program, SchedulerName } from '../../node-agent/engine/simulator-types.ts';
import type { EngineMechanics } from '../../node-agent/engine/types.ts';
import { admit } from '../../operator/admission/admit.ts';
import { DiskModel } from '../../operator/admission/disk-model.ts';
import { checkRequest, requestedGrant } from '../../operator/admission/request.ts';
import { disk, reservation } from './manifests.ts';

export type Job = Partial<Omit<Program, 'volume'>> & { volume: string };

interface LabOptions {
  deep?: boolean;
  bestEffortShare?: string;
  profile?: Profile;
}

interface RunOptions {
  seconds?: number;
  seed?: number;
  scheduler?: SchedulerName;
  mechanics?: Partial<EngineMechanics>;
  chunkBytes?: number;
  tuning?: Record<string, number>;
  mostDelayMicroseconds?: number;
  /** The volume whose grant has lost its budgets. */
  suspended?: string;
}

interface Described {
  format: VolumeFormat;
  sizeBytes?: number;
  agedCycles?: number;
}

const profiles = new Map<string, Promise<Profile>>();

export const flood = (more: Partial<Job> = {}): Job => ({
  volume: 'flood',
  operation: 'Write',
  requestBytes: MiB,
  depth: 64,
  ...more,
});

export class Lab {
  readonly #model: DiskModel;
  #grants: Grant[] = [];
  readonly #described = new Map<string, Described>();

  static async of(model: ModelName, { deep = true, bestEffortShare = '10%', profile }: LabOptions = {}) {
    await loadAddon();
    const key = `${model} ${deep}`;
    if (!profile && !profiles.has(key)) profiles.set(key, profileModel(driveOf(model), { deep }));
    return new Lab(driveOf(model), profile ?? (await profiles.get(key)!), bestEffortShare);
  }

  constructor(
    readonly drive: Drive,
    readonly profile: Profile,
    private readonly bestEffortShare: string,
  ) {
    this.#model = DiskModel.of(disk('/mnt', { profile, bestEffortShare }) as any)!;
  }

  get schedule() {
    const { blockingMicroseconds } = this.#model;
    return fromFirstWindow({ generation: 1, blockingMicroseconds, grants: this.#grants });
  }

  get grants() {
    return this.schedule.grants;
  }

  /** Before it is reserved. Jobs on a stream volume are cameras and players. */
  describe(volume: string, described: Described) {
    this.#described.set(volume, described);
    return this;
  }

  /** For the volume of this name; `demand` is the rest of a reservation's spec. */
  reserve(volume: string, terms: object, demand: object) {
    const asked = [reservation(volume, demand), terms] as [any, any];
    const refusal = checkRequest(...asked);
    if (refusal) return { admitted: false, ...refusal };
    const verdict = admit(this.#model, this.#grants, requestedGrant(...asked, volume, this.#described.get(volume)));
    if (!verdict.admitted) return verdict;
    this.#grants = verdict.grants;
    return { admitted: true, reason: 'Admitted', message: '' };
  }

  /** Sends all of a period's requests at once, as the papers' streams do. */
  atItsRate(volume: string, more: Partial<Job> = {}): Job {
    const grant = this.grants.find((each) => each.volume === volume)!;
    const { direction, requestsPerPeriod } = grant.streams[0]!;
    const deadline = deadlineOf(grant);
    return {
      volume,
      operation: direction,
      requestBytes: requestBytes(grant),
      burst: requestsPerPeriod,
      depth: Math.min(65536, 8 * requestsPerPeriod),
      intervalMicroseconds: periodMicroseconds(grant),
      readDeadlineMicroseconds: deadline,
      writeDeadlineMicroseconds: deadline,
      ...timingOf(grant, grant.streams[0]!),
      ...more,
    };
  }

  /** Each result has `rate`, in bytes per second, and `quality`, the share on time. */
  async run(
    jobs: Job[],
    { seconds = 30, seed = 1, scheduler = 'steadio', mechanics, chunkBytes, suspended, ...more }: RunOptions = {},
  ) {
    const grants = this.grants.map((grant) => ({ ...grant, suspended: grant.volume === suspended || grant.suspended }));
    const schedule = engineSchedule(this.profile, { ...this.schedule, grants }, fraction(this.bestEffortShare));
    if (schedule.mechanics) Object.assign(schedule.mechanics, mechanics);
    schedule.chunkBytes = chunkBytes ?? schedule.chunkBytes;
    const names = [...new Set([...this.grants, ...jobs].map(({ volume }) => volume))];
    // A job that spans the drive shares its blocks with the others, as the papers' random layout does.
    const spansAll = (name: string) =>
      jobs.some((job) => job.volume === name && job.spanBytes === this.drive.capacityBytes);
    const wanted = names.map((name) => {
      const { format, sizeBytes } = this.#described.get(name) ?? {};
      return { name, disks: [0], sizeBytes, isStreams: format === 'streams' };
    });
    const laidOut = layOut(wanted, [{ capacityBytes: this.drive.capacityBytes, schedule: this.schedule }]);
    const volumes = laidOut.volumes.map((each) => (spansAll(each.name) ? { ...each, startBytes: 0 } : each));
    for (const { name, streams } of volumes) if (streams) streams.agedCycles = this.#described.get(name)!.agedCycles;
    const programs = jobs.map((job): Program => {
      const volume = names.indexOf(job.volume);
      return {
        operation: 'Read',
        requestBytes: 64 * KiB,
        depth: 1,
        spanBytes: laidOut.sizes[volume]!,
        ...job,
        volume,
      };
    });
    const run = {
      disks: [{ drive: this.drive, schedule }],
      scheduler,
      volumes,
      programs,
      seed,
      microseconds: seconds * 1e6,
    };
    const result = await native().simulate({ ...run, ...more, mostCommands: 1e9 });
    const results = result.programs.map((each, index) => ({
      ...each,
      rate: each.bytes / seconds,
      quality: each.onTime / (each.onTime + each.late),
      meanLatency: each.totalLatencyMicroseconds / each.answered,
      counters: result.volumes[programs[index]!.volume]![programs[index]!.operation === 'Read' ? 'read' : 'write'],
    }));
    return { ...result, ...result.disks[0]!, results };
  }
}
