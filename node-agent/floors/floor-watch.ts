/** Takes readings of the volumes with floors that one disk's engine hosts, and has them judged. It never waits on a volume. */
import { setImmediate } from 'node:timers/promises';
import type { Schedule } from '../../crds/schedule.ts';
import type { ServedDisk } from '../disk/served-disk.ts';
import type { StreamCounters, VolumeCounters } from '../engine/types.ts';
import { deviceNameOf, isStreams } from '../state/node-state.ts';
import type { VolumeRecord } from '../state/node-state.ts';
import { streamsStatusOf } from '../streams/status.ts';
import { isMountPoint } from '../volumes/mount-table.ts';
import type { NodeVolumes } from '../volumes/node-volumes.ts';
import { mountPointOf } from '../volumes/staging.ts';
import { DiskEvidence, withEvidenceOf } from './disk-evidence.ts';
import type { DiskTotals } from './disk-evidence.ts';
import type { Shortfall } from './floor-history.ts';
import { floorsOf } from './floor.ts';
import type { Floor, Way } from './floor.ts';
import { deviceNumberOf, deviceStatistics } from './device-statistics.ts';
import { PeriodClassifier } from './period-classifier.ts';
import type { Outcome } from './period-classifier.ts';
import type { Presence } from './presence.ts';
import { NO_TOTALS } from './reading.ts';
import type { Totals } from './reading.ts';
import { StreamReadings } from './stream-readings.ts';
import type { ThrottledWriters } from './throttled-writers.ts';

export interface Verdict {
  way: Way;
  periods: Record<Outcome, number>;
  /** Absent while the floor is met. */
  shortfall?: Shortfall;
}

export interface FloorSurroundings {
  /** All disks', by name. An array's floors may be in another's schedule, and its troubles on another disk. */
  watches: ReadonlyMap<string, FloorWatch>;
  /** By volume. They share it, so that a volume which moves keeps its history. */
  watched: Map<string, Watched>;
  volumes: NodeVolumes;
  presence: Presence;
  writers: ThrottledWriters;
  /** Called when a volume's floors come to be met, or not, or the cause changes. */
  onChange(volume: string): void;
}

export interface Watched {
  /** Names all that the counters of its readings come from. */
  source?: string;
  /** Of the connection that the readings are of. */
  key: number;
  deviceNumber: string;
  classifiers: Partial<Record<Way, PeriodClassifier>>;
  /** Of a stream volume. */
  readings?: Partial<Record<Way, StreamReadings>>;
  verdicts: Verdict[];
  unservedMs: number;
  /** While it has lost its connection: the time up to which that has been counted. */
  lostUntilMs?: number;
}

function totalsOf(counters: StreamCounters): Partial<Totals> {
  return {
    bytes: counters.bytes - counters.journalBytes,
    transfers: counters.transfers - counters.journalWrites,
    syncs: counters.syncs,
    commits: counters.commits,
    onTime: counters.onTime,
    late: counters.late,
    failed: counters.failed,
    engineWaitMs: counters.waitMicroseconds / 1000,
    engineRequestMs: counters.latencyMicroseconds / 1000,
  };
}

function deviceOf(record: VolumeRecord): Pick<Watched, 'key' | 'deviceNumber'> {
  return { key: record.key, deviceNumber: deviceNumberOf(deviceNameOf(record)) };
}

function summaryOf(verdicts: Verdict[]): string {
  return JSON.stringify(verdicts.flatMap(({ way, shortfall }) => (shortfall ? [way, shortfall] : [])));
}

export class FloorWatch {
  readonly #evidence: DiskEvidence;
  #schedule: Schedule;
  #floors: ReturnType<typeof floorsOf>;
  #readAtMs = performance.now();
  #awayMs = 0;
  #hasSkipped = false;
  #totals?: DiskTotals;

  constructor(
    private readonly disk: ServedDisk,
    private readonly around: FloorSurroundings,
  ) {
    this.#evidence = new DiskEvidence(disk);
    this.#schedule = disk.record.schedule;
    this.#floors = floorsOf(this.#schedule);
  }

  get hasAny(): boolean {
    return this.#floors.size > 0;
  }

  /** Call it before a predecessor's volumes are served, while their requests still wait. */
  async inherit(): Promise<void> {
    await this.#followMounts();
    const connected = new Set(this.around.volumes.connected().map(({ name }) => name));
    for (const [record, watched] of this.#own()) {
      const { name } = record;
      if (connected.has(name) || isStreams(record)) continue;
      // However short the absence was, the period in which its programs got errors is missed.
      const periodsMs = Object.values(this.#floorsOf(name)!).map(({ periodMs }) => periodMs);
      watched.lostUntilMs = performance.now() - Math.max(this.around.presence.awayMs, ...periodsMs);
    }
    this.#read(true);
  }

  /** Call it once in each tick. */
  async observe(): Promise<void> {
    const { schedule } = this.disk.record;
    if (schedule !== this.#schedule && this.disk.isScheduleEnforced) {
      [this.#schedule, this.#floors] = [schedule, floorsOf(schedule)];
    }
    await this.#followMounts();
    if (this.#own().length === 0 && !this.#hasShares()) {
      [this.#readAtMs, this.#awayMs] = [performance.now(), this.around.presence.awayMs];
      return;
    }
    const hasAnswered = await this.disk.monitor.refresh();
    // Lets a SIGCONT arrive.
    await setImmediate();
    // The first time, it may be this thread that was late, and old counters would show a volume that got nothing.
    this.#hasSkipped = !hasAnswered && !this.#hasSkipped;
    if (!this.#hasSkipped) this.#read(hasAnswered);
  }

  #hasShares(): boolean {
    return this.#schedule.grants.some(({ layout }) => layout);
  }

  #own(): [VolumeRecord, Watched][] {
    return [...this.around.watched].flatMap(([name, watched]) => {
      const record = this.around.volumes.recordOf(name);
      return record?.disk === this.disk.name ? [[record, watched]] : [];
    });
  }

  #floorsOf(name: string): Partial<Record<Way, Floor>> | undefined {
    const { volumes, watches } = this.around;
    const record = volumes.recordOf(name);
    const disks = record?.array
      ? [record.disk, ...(volumes.backingOf(name)?.disks ?? []).map((disk) => disk.name)]
      : [record?.disk];
    for (const disk of disks) {
      const watch = disk === undefined ? undefined : watches.get(disk);
      if (watch && watch.#floors.has(name)) return watch.#floors.get(name);
    }
    return undefined;
  }

  /** Formatting and checking a file system are no program's IO, so a volume is judged from its mount on. */
  async #followMounts(): Promise<void> {
    const { volumes, watched } = this.around;
    for (const [name, { verdicts }] of watched) {
      if (volumes.recordOf(name)?.staging && this.#floorsOf(name)) continue;
      watched.delete(name);
      if (verdicts.some(({ shortfall }) => shortfall)) this.around.onChange(name);
    }
    for (const record of volumes.records()) {
      if (record.disk !== this.disk.name || watched.has(record.name) || !this.#floorsOf(record.name)) continue;
      if (!record.staging || !(await isMountPoint(mountPointOf(record.staging)))) continue;
      watched.set(record.name, { ...deviceOf(record), classifiers: {}, verdicts: [], unservedMs: 0 });
    }
  }

  #read(hasAnswered: boolean): void {
    this.#totals = this.#evidence.read(hasAnswered);
    const shared = { ...NO_TOTALS, ...this.#totals, awayMs: this.around.presence.awayMs };
    const counters = new Map(this.disk.monitor.snapshot?.volumes.map((volume) => [volume.name, volume]));
    for (const [record, watched] of this.#own()) {
      const before = summaryOf(watched.verdicts);
      const disks = record.array ? (this.around.volumes.backingOf(record.name)?.disks ?? []) : [];
      const others = disks.flatMap(({ name }) => {
        const watch = name === record.disk ? undefined : this.around.watches.get(name);
        return (watch && watch.#totals) ?? [];
      });
      const source = [record.disk, record.array, others.length, ...disks.map(({ name }) => name)].join();
      if (source !== (watched.source ?? source)) {
        for (const classifier of Object.values(watched.classifiers)) classifier.restart(this.#awayMs);
      }
      watched.source = source;
      this.#readVolume(record, watched, withEvidenceOf(others, shared), counters.get(record.name));
      if (summaryOf(watched.verdicts) !== before) this.around.onChange(record.name);
    }
    [this.#readAtMs, this.#awayMs] = [shared.timeMs, shared.awayMs];
  }

  #readVolume(record: VolumeRecord, watched: Watched, shared: Totals, counters: VolumeCounters | undefined): void {
    const { volumes, writers } = this.around;
    const { name } = record;
    const device = deviceNameOf(record);
    const isServed = volumes.isServed(name);
    if (!isServed) watched.unservedMs += shared.timeMs - this.#readAtMs;
    const { lostUntilMs, unservedMs } = watched;
    const isSameDevice = lostUntilMs === undefined && device !== undefined && record.key === watched.key;
    if (!isSameDevice && device !== undefined) Object.assign(watched, deviceOf(record));
    const statistics = isSameDevice ? deviceStatistics(device) : undefined;

    const classifiers = watched.classifiers;
    watched.classifiers = {};
    watched.verdicts = (Object.entries(this.#floorsOf(name) ?? {}) as [Way, Floor][]).map(([way, floor]) => {
      const classifier = (watched.classifiers[way] = classifiers[way] ?? new PeriodClassifier(this.#awayMs));
      if (lostUntilMs !== undefined) classifier.lose(lostUntilMs, shared.timeMs, floor);
      if (isStreams(record)) {
        const readings = ((watched.readings ??= {})[way] ??= new StreamReadings(this.#readAtMs, this.#awayMs));
        const status = isServed ? streamsStatusOf(this.disk, name) : undefined;
        const totals = { ...shared, ...(counters && totalsOf(counters[way])) };
        readings.observe(
          classifier,
          floor,
          totals,
          status && counters && { way: status[way], counters: counters[way] },
        );
      } else if (statistics) {
        const throttledMs = way === 'write' ? writers.throttledMs(watched.deviceNumber) : 0;
        const own = { ...(counters && totalsOf(counters[way])), ...statistics[way], unservedMs, throttledMs };
        classifier.observe({ ...shared, ...own }, floor);
        if (way === 'write' && classifier.isBelowFloor) writers.want();
      } else classifier.restart(shared.awayMs);
      return { way, periods: classifier.periods, shortfall: classifier.shortfall(floor) };
    });
    if (lostUntilMs !== undefined) watched.lostUntilMs = isServed ? undefined : shared.timeMs;
  }
}
