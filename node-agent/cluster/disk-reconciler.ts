import { totalmem } from 'node:os';
import { setTimeout as delay } from 'node:timers/promises';
import { disks } from '../../crds/disk.ts';
import type { Disk, DiskStatus } from '../../crds/disk.ts';
import { atLastingRates } from '../../crds/profile.ts';
import { formatBytes, fraction } from '../../crds/units.ts';
import { fails, holds } from '../../lib/kube/conditions.ts';
import type { ConditionUpdate } from '../../lib/kube/conditions.ts';
import type { Logger } from '../../lib/log.ts';
import type { Agent } from '../agent.ts';
import { mountDeviceOf } from '../devices/mounting.ts';
import type { MountPlace } from '../devices/mounting.ts';
import type { ServedDisk } from '../disk/served-disk.ts';
import { ProfileUpkeep, caveatsOf } from '../profiler/upkeep.ts';
import { notReady } from './cluster-view.ts';
import type { ClusterView } from './cluster-view.ts';
import { surveyDisk } from './disk-survey.ts';
import type { Survey } from './disk-survey.ts';
import { exportConditions } from './export-condition.ts';
import { orphanFilter, reportOrphans } from './orphans.ts';

const RECHECK_MS = 3000;
/** Changes of its health, its object and its images do not wait for this. */
const READY_RECHECK_MS = 10_000;
const ENFORCEMENT_RECHECK_MS = 100;
const SURVEY_WAIT_MS = 5000;
/** A shared file system's free space never stands still. Smaller drifts are not worth a write. */
const SPACE_DRIFT = 0.01;
const BUFFERS_SHARE_OF_MEMORY = 0.25;

/** Serves this node's Disks as their objects say, and reports what it finds. */
export class DiskReconciler {
  readonly #surveying = new Map<string, Promise<Survey>>();
  readonly #surveys = new Map<string, Survey>();
  readonly #upkeep: ProfileUpkeep;

  constructor(
    private readonly agent: Agent,
    private readonly view: ClusterView,
    private readonly options: MountPlace & { kubeletDirectory: string; log: Logger; signal: AbortSignal },
    /** Has the Disk reconciled at once. */
    private readonly onHealthChanged?: (disk: string) => void,
  ) {
    this.#upkeep = new ProfileUpkeep((disk) => agent.isInUse(disk), options);
  }

  /** Returns when to look again. */
  async reconcile(name: string): Promise<number | undefined> {
    const object = this.view.disks.get(name);
    if (!object) {
      this.#surveys.delete(name);
      return this.view.disks.exists(name) || (await this.agent.dropDisk(name)) ? undefined : RECHECK_MS;
    }
    let disk: ServedDisk;
    let findings: { conditions: ConditionUpdate[]; fields?: DiskStatus };
    try {
      await mountDeviceOf(object.spec, this.options);
      disk = await this.agent.serveDisk(object);
    } catch (error) {
      await this.view.report(disks, object, [notReady(error)]);
      return RECHECK_MS;
    }
    disk.monitor.onHealthChanged = () => this.onHealthChanged?.(name);
    try {
      await this.#apply(disk, object);
      findings = await this.#inspect(disk, object);
    } catch (error) {
      if (this.options.signal.aborted) return undefined;
      findings = { conditions: [notReady(error)] };
    }
    const exported = await exportConditions(object, () => this.agent.exports.ublkOutlook(disk));
    if (!disk.isScheduleEnforced) await disk.monitor.refresh();
    const { slowdown, fault } = disk.monitor.health;
    const asProfiled = fault
      ? fails('AsProfiled', fault)
      : holds('AsProfiled', 'AsProfiled', 'no slowdown and no foreign IO have been seen');
    // Asked once: were it to turn true during the report, the status would say so only at the next recheck.
    const wasEnforced = disk.isScheduleEnforced;
    const isEnforced = wasEnforced && object.status?.schedule !== undefined;
    await this.view.report(disks, object, [...findings.conditions, asProfiled, this.#kept(), ...exported], {
      ...findings.fields,
      id: disk.record.id,
      bufferMemoryBytes: Math.floor(
        (totalmem() * BUFFERS_SHARE_OF_MEMORY) / Math.max(1, this.view.disks.list().length),
      ),
      slowdownPercent: slowdown > 1 ? Math.round(slowdown * 100) : undefined,
      ...(isEnforced && { appliedGeneration: disk.record.schedule.generation }),
    });
    if (!wasEnforced) return ENFORCEMENT_RECHECK_MS;
    return findings.conditions[0]?.status === 'True' ? READY_RECHECK_MS : RECHECK_MS;
  }

  /** A status that was lost, as in a restore from backup, takes no grant away. */
  #apply(disk: ServedDisk, { spec, status }: Disk): Promise<void> {
    const profile = spec.profile ?? this.#surveys.get(disk.name)?.keptProfile ?? status?.profile ?? disk.record.profile;
    return disk.apply({
      bestEffortShare: fraction(spec.bestEffortShare),
      profile: profile && atLastingRates(profile, spec.lasting),
      scheduling: spec.scheduling,
      export: spec.export,
      schedule: status?.schedule ?? disk.record.schedule,
    });
  }

  async #inspect(disk: ServedDisk, object: Disk): Promise<{ conditions: ConditionUpdate[]; fields?: DiskStatus }> {
    const earlier = this.#surveys.get(disk.name);
    let survey = await this.#survey(disk, object);
    if (!survey)
      return {
        conditions: [fails('Ready', { reason: 'Stalled', message: `${object.spec.directory} does not answer` })],
      };

    const announce = (message: string): Promise<unknown> =>
      this.view.report(disks, object, [fails('Ready', { reason: 'Profiling', message })]);
    const keptProfile = await this.#upkeep.reconcile(disk, object, survey.keptProfile, announce);
    if (keptProfile) survey = { ...((await this.#survey(disk, object)) ?? survey), keptProfile };
    this.#surveys.set(disk.name, survey);
    await this.#apply(disk, object);

    const { capacityBytes, freeBytes } = survey;
    const drift = Math.abs(freeBytes - (object.status?.freeBytes ?? Infinity));
    const spaceIsNews =
      drift > SPACE_DRIFT * freeBytes ||
      earlier?.images.join() !== survey.images.join() ||
      earlier.capacityBytes - earlier.freeBytes !== capacityBytes - freeBytes;
    const serving = [`served with ${disk.engine.backend}`, ...caveatsOf(object.spec, survey.keptProfile)].join('; ');
    return {
      conditions: [holds('Ready', 'Serving', serving), this.#dedicated(disk.name, survey)],
      fields: {
        ...(survey.keptProfile && { profile: survey.keptProfile }),
        ...(spaceIsNews && { capacityBytes, freeBytes, free: formatBytes(freeBytes) }),
        reflinks: survey.reflinks,
        ...reportOrphans(this.view, object, survey.orphans),
      },
    };
  }

  /** Undefined if the disk takes too long. The survey then goes on, and the next call waits for the same one. */
  #survey(disk: ServedDisk, object: Disk): Promise<Survey | undefined> {
    const surveying =
      this.#surveying.get(disk.name) ??
      surveyDisk(disk, this.options, orphanFilter(this.view, object)).finally(() => this.#surveying.delete(disk.name));
    this.#surveying.set(disk.name, surveying);
    return Promise.race([surveying, delay(SURVEY_WAIT_MS, undefined, { ref: false })]);
  }

  #kept(): ConditionUpdate {
    const message = 'no keeper is running on the node; its volumes would get IO errors if the agent died';
    return this.agent.keeper.inStep
      ? holds('Kept', 'KeeperRunning', 'a keeper holds the volumes open through a restart of the agent')
      : fails('Kept', { reason: 'NoKeeper', message });
  }

  #dedicated(name: string, { device, sharing }: Survey): ConditionUpdate {
    const consequence = 'its other IO is not scheduled, and can break reservations';
    if (sharing)
      return fails('Dedicated', { reason: sharing.reason, message: `the directory ${sharing.what}; ${consequence}` });
    const twin = [...this.#surveys].find(([other, survey]) => other !== name && survey.device === device);
    return twin
      ? fails('Dedicated', {
          reason: 'SharesFileSystem',
          message: `Disk ${twin[0]} is on the same file system; ${consequence}`,
        })
      : holds('Dedicated', 'OwnFileSystem', 'neither the node itself nor another Disk shares it');
  }
}
