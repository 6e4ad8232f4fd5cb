/** What the operator and the kubelet do in a cluster, done for one machine. */
import { rmdir } from 'node:fs/promises';
import { dirname, join } from 'node:path';
import { setTimeout as delay } from 'node:timers/promises';
import { profileOf } from '../../crds/disk.ts';
import type { Disk } from '../../crds/disk.ts';
import type { VolumeLimits } from '../../crds/schedule.ts';
import type { Profile } from '../../crds/profile.ts';
import { fraction } from '../../crds/units.ts';
import { messageOf } from '../../lib/errors.ts';
import type { Agent } from '../../node-agent/agent.ts';
import { DiskProblem } from '../../node-agent/disk/disk-problem.ts';
import type { ServedDisk } from '../../node-agent/disk/served-disk.ts';
import { PATH_SECONDS, PROFILE_SECONDS } from '../../node-agent/profiler/profiler.ts';
import { adviceOnThrottle } from '../../node-agent/profiler/throttle.ts';
import { pollUntil } from '../../node-agent/state/locks.ts';
import type { VolumeRecord } from '../../node-agent/state/node-state.ts';
import { describeLimits, limitsBeside } from '../../operator/admission/limits.ts';
import { InputError } from '../input-error.ts';
import { qualifiedName } from '../manifests/manifests.ts';
import type { Manifests } from '../manifests/manifests.ts';
import type { PlanResult, Planner } from '../plan/planner.ts';
import { withProgress } from '../progress.ts';
import { fileSystemsIn, provideImage } from './claim-image.ts';
import { placeClaims, volumeNameOf } from './placement.ts';
import type { DiskContents, PlacedClaim } from './placement.ts';

const HEALTH_CHECK_MS = 1000;
const BUSY_RETRY_MS = 500;

export class Machine {
  readonly #disks = new Map<string, { object: Disk; served: ServedDisk }>();
  /** The claims that could not be mounted, each with the reason. */
  readonly troubles: string[] = [];
  /** By disk, for the reservations that have no grant. */
  readonly #limits = new Map<string, VolumeLimits[] | undefined>();
  #planner?: Planner;

  constructor(
    private readonly agent: Agent,
    private readonly manifests: Manifests,
    private readonly mountRoot: string,
    private readonly say: (message: string) => void,
  ) {}

  /** Resolves when every grant is in force, and every claim is mounted or among `troubles`. Fails if none is mounted. */
  async bringUp(signal: AbortSignal): Promise<void> {
    const contents: DiskContents[] = [];
    for (const disk of this.manifests.disks) contents.push(await this.#openDisk(disk, signal));
    const { planner, claims, results } = await placeClaims(this.manifests, contents, Date.now());
    this.#planner = planner;
    for (const name of this.#disks.keys()) this.#limits.set(name, this.#limitsOn(name, claims, results));
    const served = new Set(claims.map(({ claim }) => claim));
    for (const note of this.manifests.notes) this.say(note);
    for (const claim of this.manifests.claims.filter((each) => !served.has(each)))
      this.say(`${qualifiedName(claim)}: passed over, because ${claim.foreign}`);
    for (const result of results) this.say(`${qualifiedName(result.reservation)}: ${this.#describe(result)}`);
    for (const name of this.#disks.keys()) await this.#schedule(name, 1);

    signal.throwIfAborted();
    const unwanted = this.agent.volumes.records().filter(({ name }) => !claims.some(({ volume }) => volume === name));
    await Promise.all([
      ...unwanted.map((record) =>
        this.#unmount(record).catch((error) => this.say(`${record.name}: ${messageOf(error)}`)),
      ),
      this.#mountAll(claims),
    ]);
    for (const { served } of this.#disks.values()) {
      await pollUntil(
        async () => signal.aborted || ((await served.monitor.refresh()) && served.isScheduleEnforced),
        Infinity,
      );
    }
  }

  /** Says when a disk leaves its profile or returns to it, and admits again by what is measured. Until the signal. */
  async followHealth(signal: AbortSignal): Promise<void> {
    const said = new Map<string, string | undefined>();
    while (!signal.aborted) {
      for (const [name, { served }] of this.#disks) {
        const { fault, slowdown } = served.monitor.health;
        if (fault?.message === said.get(name)) continue;
        said.set(name, fault?.message);
        this.say(`disk ${name}: ${fault?.message ?? 'as fast as its profile again'}`);
        this.#schedule(name, slowdown).catch((error) => this.say(`disk ${name}: ${messageOf(error)}`));
      }
      await delay(HEALTH_CHECK_MS, undefined, { signal }).catch(() => {});
    }
  }

  /** Goes on serving a volume that is in use until it is free, or until the signal. */
  async unmountAll(signal: AbortSignal): Promise<void> {
    const complained = new Set<string>();
    for (;;) {
      const unmountOrSay = (record: VolumeRecord): Promise<void> =>
        this.#unmount(record).catch((error) => {
          if (!complained.has(record.name)) this.say(`${messageOf(error)} Serving it until it is free.`);
          complained.add(record.name);
        });
      await Promise.all(this.agent.volumes.records().map(unmountOrSay));
      if (this.agent.volumes.records().length === 0 || signal.aborted) return;
      await delay(BUSY_RETRY_MS);
    }
  }

  async #openDisk(disk: Disk, signal: AbortSignal): Promise<DiskContents> {
    const { name } = disk.metadata;
    try {
      const served = await this.agent.serveDisk({ ...disk, status: undefined });
      await served.apply({ export: disk.spec.export });
      const problem = disk.spec.export === 'Ublk' && (await this.agent.exports.ublkOutlook(served)).problem;
      if (problem) this.say(`disk ${name}: served by FUSE, since ${problem}`);
      const profile = disk.spec.profile ?? (await this.#profileOf(served, signal));
      if (profile.lasting?.assumed && !disk.spec.lasting)
        this.say(`disk ${name}: ${adviceOnThrottle(profile.lasting)}`);
      const object = { ...disk, spec: { ...disk.spec, profile }, status: undefined };
      this.#disks.set(name, { object, served });
      const wanted = new Set(this.manifests.claims.map(volumeNameOf));
      return await served.withStore(async (store) => {
        const images = (await store.list()).filter((image) => wanted.has(image));
        return {
          disk: object,
          ...(await store.space()),
          images,
          fileSystems: await fileSystemsIn(this.agent, store, images),
        };
      });
    } catch (error) {
      if (!(error instanceof DiskProblem)) throw error;
      const wasSeen = this.agent.disks.get(name)?.record.id !== undefined && error.reason !== 'DirectoryInUse';
      const wayOut = wasSeen ? ` To start afresh on purpose, delete ${this.agent.state.disks.pathOf(name)}.` : '';
      throw this.manifests.fault(disk, 'spec.directory', error.message + wayOut);
    }
  }

  #limitsOn(name: string, claims: PlacedClaim[], results: PlanResult[]): VolumeLimits[] | undefined {
    const here = new Set(claims.filter(({ disk }) => disk === name).map(({ volume }) => volume));
    const ungranted = results
      .filter(({ admitted, request }) => !admitted && here.has(request.volume))
      .map(({ reservation, request: { volume }, reason }) => ({
        reservation,
        volume,
        expiredIn: reason === 'Expired' ? this.manifests.classOf(reservation) : undefined,
      }));
    return limitsBeside(this.#planner!.scheduleOf(name).grants, ungranted);
  }

  #describe({ reservation, request, admitted, message }: PlanResult): string {
    if (admitted) return message;
    const limits = [...this.#limits.values()].flat().find((each) => each?.volume === request.volume);
    const limited = describeLimits(reservation, limits);
    return `refused, so it is best effort: ${message}${limited && `; ${limited}`}`;
  }

  async #profileOf(served: ServedDisk, signal: AbortSignal): Promise<Profile> {
    const kept = await served.keptProfile();
    if (kept && (kept.path || this.agent.isInUse(served.name))) return kept;
    const onShortfall = (reason: string): void => this.say(`disk ${served.name}: ${reason}`);
    const title = kept
      ? `Measuring disk ${served.name} through a volume, once, for ${PATH_SECONDS} s.`
      : `Measuring disk ${served.name}, once, for ${PROFILE_SECONDS} s.`;
    return withProgress(title, (onProgress) => served.measure({ onProgress, onShortfall, signal }, kept));
  }

  async #schedule(name: string, slowdown: number): Promise<void> {
    const { object, served } = this.#disks.get(name)!;
    const schedule = this.#planner!.scheduleOf(name, slowdown);
    for (const grant of schedule.grants.filter(({ suspended }) => suspended)) {
      this.say(`${grant.namespace}/${grant.name}: suspended until disk ${name} can carry it again`);
    }
    await served.apply({
      profile: profileOf(object),
      bestEffortShare: fraction(object.spec.bestEffortShare),
      scheduling: object.spec.scheduling,
      schedule: { ...schedule, limits: this.#limits.get(name) },
    });
  }

  /** Side by side, so that one volume's trouble stays its own. */
  async #mountAll(claims: PlacedClaim[]): Promise<void> {
    const failures: Error[] = [];
    const mountOrNote = (placed: PlacedClaim): Promise<void> =>
      this.#mount(placed).catch(async (error: unknown) => {
        const name = qualifiedName(placed.claim);
        failures.push(error instanceof InputError ? error : new Error(`${name}: ${messageOf(error)}`));
        await rmdir(join(this.mountRoot, name)).catch(() => {});
      });
    await Promise.all(claims.map(mountOrNote));
    const last = failures.length === claims.length ? failures.pop() : undefined;
    this.troubles.push(...failures.map(messageOf));
    for (const trouble of this.troubles) this.say(trouble);
    if (last) throw last;
  }

  async #mount(placed: PlacedClaim): Promise<void> {
    const { claim, volume, format, sizeBytes, disk } = placed;
    const { namespace, name } = claim.metadata;
    const identity = { name: volume, disk, claim: { namespace, name } };
    const { volumes } = this.agent;
    try {
      await provideImage(this.agent, this.manifests, placed, this.say);
      await volumes.growImage(identity, sizeBytes);
    } catch (error) {
      throw error instanceof DiskProblem
        ? this.manifests.fault(claim, 'spec.resources.requests.storage', error.message)
        : error;
    }
    // Those of another file system would keep it from being mounted.
    const { mountOptions: options = [], mkfsOptions } = format === claim.format ? claim : {};
    const staging = {
      path: join(this.mountRoot, namespace, name),
      format,
      options,
      ...(mkfsOptions && { mkfsOptions }),
    };
    await volumes.stage(identity, staging);
    await volumes.fillImage(volume).catch((error) => this.say(`${qualifiedName(claim)}: ${messageOf(error)}`));
  }

  /** The empty mount points go too, so that a program that starts too early fails instead of filling the wrong disk. */
  async #unmount({ name, staging }: VolumeRecord): Promise<void> {
    await this.agent.volumes.unstage(name);
    if (staging) for (const path of [staging.path, dirname(staging.path)]) await rmdir(path).catch(() => {});
  }
}
