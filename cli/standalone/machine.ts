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
import { eraseIfHalfMade } from '../../node-agent/array/creation.ts';
import { readStored } from '../../node-agent/array/members.ts';
import type { Stored } from '../../node-agent/array/members.ts';
import { DiskProblem } from '../../node-agent/disk/disk-problem.ts';
import type { ServedDisk } from '../../node-agent/disk/served-disk.ts';
import { PATH_SECONDS, PROFILE_SECONDS } from '../../node-agent/profiler/profiler.ts';
import { adviceOnThrottle } from '../../node-agent/profiler/throttle.ts';
import { pollUntil } from '../../node-agent/state/locks.ts';
import type { VolumeRecord } from '../../node-agent/state/node-state.ts';
import { describeLimits, limitsBeside } from '../../operator/admission/limits.ts';
import type { Ungranted } from '../../operator/admission/limits.ts';
import { InputError } from '../input-error.ts';
import { qualifiedName } from '../manifests/manifests.ts';
import type { Manifests } from '../manifests/manifests.ts';
import type { PlanResult, Planner } from '../plan/planner.ts';
import { withProgress } from '../progress.ts';
import { arrayState } from './arrays.ts';
import { Caretaker } from './caretaker.ts';
import { fileSystemsIn, provideImage } from './claim-image.ts';
import { identityOf, placeClaims, volumeNameOf } from './placement.ts';
import type { DiskContents, PlacedClaim } from './placement.ts';
import { stateDirectoryOf } from './state-directory.ts';

const HEALTH_CHECK_MS = 1000;
const BUSY_RETRY_MS = 500;
const CARE_MS = 500;

export class Machine {
  readonly #disks = new Map<string, { object: Disk; served: ServedDisk }>();
  /** The claims that could not be mounted, each with the reason. */
  readonly troubles: string[] = [];
  #planner?: Planner;
  #ungranted: Ungranted[] = [];
  #caretakers = new Map<string, Caretaker>();

  constructor(
    private readonly agent: Agent,
    private readonly manifests: Manifests,
    private readonly mountRoot: string,
    private readonly say: (message: string) => void,
  ) {}

  /** Resolves when every grant is in force, and every claim is mounted or among `troubles`. Fails if none is mounted. */
  async bringUp(signal: AbortSignal): Promise<void> {
    const state = arrayState(stateDirectoryOf(this.mountRoot));
    const remembered = new Map((await state.placements.load()).records.map((record) => [record.name, record]));
    const contents = await this.#openDisks(signal);
    const lastDisks = new Map([...remembered].map(([name, { disks }]) => [name, disks]));
    const { planner, claims, results } = await placeClaims(this.manifests, contents, Date.now(), lastDisks);
    this.#planner = planner;
    this.#ungranted = this.#ungrantedAmong(results);
    const reschedule = (name: string): Promise<void> =>
      this.#schedule(name, this.agent.disks.get(name)?.monitor.health.slowdown);
    const premises = { agent: this.agent, manifests: this.manifests, planner, state, reschedule, say: this.say };
    for (const placed of claims.filter(({ disks }) => disks.length > 0))
      this.#caretakers.set(placed.volume, new Caretaker(placed, premises, remembered.get(placed.volume)));
    const served = new Set(claims.map(({ claim }) => claim));
    for (const note of this.manifests.notes) this.say(note);
    for (const claim of this.manifests.claims.filter((each) => !served.has(each)))
      this.say(`${qualifiedName(claim)}: passed over, because ${claim.foreign}`);
    for (const result of results) this.say(`${qualifiedName(result.reservation)}: ${this.#describe(result)}`);
    for (const name of this.#disks.keys()) await this.#schedule(name);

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

  /** Rebuilds, moves and scrubs, until the signal. */
  async takeCare(signal: AbortSignal): Promise<void> {
    const { orders } = arrayState(stateDirectoryOf(this.mountRoot));
    const draining = new Set(this.manifests.disks.flatMap(({ metadata, spec }) => (spec.drain ? metadata.name : [])));
    const caretakers = [...this.#caretakers.values()];
    const looking = new Map<string, Promise<unknown>>();
    while (!signal.aborted) {
      const { records } = await orders.load().catch(() => ({ records: [] }));
      for (const [volume, caretaker] of this.#caretakers) {
        if (looking.has(volume)) continue;
        const order = records.find(({ name }) => name === volume);
        const looked = caretaker.look(order, !caretakers.some(({ isMoving }) => isMoving));
        looking.set(
          volume,
          looked.finally(() => looking.delete(volume)),
        );
        // So that the next one sees whether this has begun to move, but does not wait for its disks.
        await Promise.race([looked, delay(CARE_MS, undefined, { ref: false })]);
      }
      for (const name of draining) {
        if (caretakers.some((caretaker) => caretaker.isOn(name))) continue;
        draining.delete(name);
        this.say(`disk ${name}: drained; no claim is left on it`);
      }
      await delay(CARE_MS, undefined, { signal }).catch(() => {});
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

  /** A disk whose directory is gone ends the run, unless there are mirrors that can do without it. */
  async #openDisks(signal: AbortSignal): Promise<DiskContents[]> {
    const contents: DiskContents[] = [];
    let firstFault: Error | undefined;
    for (const disk of this.manifests.disks) {
      const opened = await this.#openDisk(disk, signal).catch((error: unknown) => {
        if (signal.aborted || (error instanceof DiskProblem && error.reason === 'DirectoryInUse'))
          throw this.#faultOf(disk, error);
        firstFault ??= this.#faultOf(disk, error);
        return this.#withoutDirectory(disk, messageOf(error));
      });
      contents.push(opened);
    }
    const arrays = firstFault ? [] : new Set(contents.flatMap(({ tables }) => [...(tables?.keys() ?? [])]));
    const served = [...this.#disks.values()].map((each) => each.served);
    for (const name of arrays) if (await eraseIfHalfMade(served, name)) return this.#openDisks(signal);
    const hasMirror = contents.some(({ tables = new Map<string, Stored>() }) =>
      [...tables.values()].some(({ table }) => table.layout.mirrors > 1),
    );
    if (firstFault && !hasMirror) throw firstFault;
    for (const { disk, absence } of contents)
      if (absence) this.say(`disk ${disk.metadata.name}: going on without it: ${absence}`);
    return contents;
  }

  #faultOf(disk: Disk, error: unknown): Error {
    if (!(error instanceof DiskProblem)) return error as Error;
    const { name } = disk.metadata;
    const wasSeen = this.agent.disks.get(name)?.record.id !== undefined && error.reason !== 'DirectoryInUse';
    const wayOut = wasSeen ? ` To start afresh on purpose, delete ${this.agent.state.disks.pathOf(name)}.` : '';
    return this.manifests.fault(disk, 'spec.directory', error.message + wayOut);
  }

  /** It keeps its grants, by its last profile, for when it returns. */
  #withoutDirectory(disk: Disk, absence: string): DiskContents {
    const served = this.agent.disks.get(disk.metadata.name);
    const profile = disk.spec.profile ?? served?.record.profile;
    const object = { ...disk, spec: { ...disk.spec, profile }, status: undefined };
    if (served && profile) this.#disks.set(served.name, { object, served });
    return { disk: object, freeBytes: 0, images: [], absence };
  }

  async #openDisk(disk: Disk, signal: AbortSignal): Promise<DiskContents> {
    const { name } = disk.metadata;
    const served = await this.agent.serveDisk({ ...disk, status: undefined });
    await served.apply({ export: disk.spec.export });
    const problem = disk.spec.export === 'Ublk' && (await this.agent.exports.ublkOutlook(served)).problem;
    if (problem) this.say(`disk ${name}: served by FUSE, since ${problem}`);
    const profile = disk.spec.profile ?? (await this.#profileOf(served, signal));
    if (profile.lasting?.assumed && !disk.spec.lasting) this.say(`disk ${name}: ${adviceOnThrottle(profile.lasting)}`);
    const object = { ...disk, spec: { ...disk.spec, profile }, status: undefined };
    this.#disks.set(name, { object, served });
    const wanted = new Set(this.manifests.claims.map(volumeNameOf));
    return served.withStore(async (store) => {
      const tables = new Map<string, Stored>();
      const images = (await store.list()).filter((image) => wanted.has(image));
      for (const image of images) {
        const stored = await readStored(store, image);
        if (stored) tables.set(image, stored);
      }
      const fileSystems = await fileSystemsIn(this.agent, store, images);
      return { disk: object, ...(await store.space()), images, fileSystems, tables };
    });
  }

  #ungrantedAmong(results: PlanResult[]): Ungranted[] {
    return results
      .filter(({ admitted }) => !admitted)
      .map(({ reservation, request: { volume }, reason }) => ({
        reservation,
        volume,
        expiredIn: reason === 'Expired' ? this.manifests.classOf(reservation) : undefined,
      }));
  }

  /** For the reservations that have no grant. */
  #limitsOn(name: string): VolumeLimits[] | undefined {
    const here = this.#ungranted.filter(({ volume }) => this.#caretakers.get(volume)?.isOn(name));
    return limitsBeside(this.#planner!.scheduleOf(name).grants, here);
  }

  #describe({ reservation, request, admitted, message }: PlanResult): string {
    if (admitted) return message;
    const limits = [...this.#disks.keys()]
      .flatMap((name) => this.#limitsOn(name))
      .find((each) => each?.volume === request.volume);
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

  async #schedule(name: string, slowdown = 1): Promise<void> {
    const { object, served } = this.#disks.get(name) ?? {};
    if (!object || !served) return;
    const schedule = this.#planner!.scheduleOf(name, slowdown);
    for (const grant of schedule.grants.filter(({ suspended }) => suspended)) {
      this.say(`${grant.namespace}/${grant.name}: suspended until disk ${name} can carry it again`);
    }
    await served.apply({
      profile: profileOf(object),
      bestEffortShare: fraction(object.spec.bestEffortShare),
      scheduling: object.spec.scheduling,
      schedule: { ...schedule, slowdownPercent: Math.round(slowdown * 100), limits: this.#limitsOn(name) },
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
    const { claim, volume, format, sizeBytes } = placed;
    const { namespace, name } = claim.metadata;
    const identity = identityOf(placed);
    const { volumes } = this.agent;
    // Copies that have been used apart cannot be mounted before one is chosen.
    const order = await arrayState(stateDirectoryOf(this.mountRoot)).orders.read(volume);
    if (order?.scrub?.keep) await this.#caretakers.get(volume)?.look(order, false);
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
