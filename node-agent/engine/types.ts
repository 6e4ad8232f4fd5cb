/** The addon's interface, as native/binding defines it. It copies the descriptors that it is given. */
import type { Direction } from '../../crds/fields.ts';
import type { FileCalls } from './file-types.ts';
import type { Drive, Emulation, Simulation, SimulationResult } from './simulator-types.ts';

export interface EngineStream {
  requestsPerPeriod: number;
  requestBytes: number;
  periodMicroseconds: number;
  budgetMicroseconds: number;
  worstCaseMicroseconds: number;
  priority: number;
  guaranteed: boolean;
  limitBytesPerSecond?: number;
  /** Not 0: the stream is Interactive. */
  latencyTargetMicroseconds?: number;
  burst?: number;
  swept?: boolean;
  syncsPerPeriod?: number;
  /** Those of them that commit no journal. */
  plainSyncsPerPeriod?: number;
  /** The volume has no file system, whose journal would add to each sync. */
  raw?: boolean;
  /** It has no budget, and only goes before best effort. */
  suspended?: boolean;
  /** Periods are counted from 1970, or from the start of a simulation. */
  window?: { firstPeriod: number; periods?: number; trace?: number[]; stepPeriods?: number };
}

export interface EngineVolume {
  name: string;
  weight: number;
  read?: EngineStream;
  write?: EngineStream;
}

export interface EngineMechanics {
  ordering: 'CScan' | 'SSTF' | 'SATF';
  preemption: 'Conservative' | 'Aggressive' | 'Never';
  capacityBytes: number;
  transferRates: number[];
  rotationMicroseconds: number;
  /** Angles are in turns. */
  zones: { startBytes: number; trackBytes: number; skew: number; phase: number }[];
  seeks: { tracks: number; microseconds: number }[];
  seeksJustInTime: boolean;
  splitsSeeks: boolean;
}

export interface EngineSchedule {
  generation?: number;
  queueDepth: number;
  chunkBytes: number;
  /** Mean device time by size, smallest first. */
  readCosts: { bytes: number; microseconds: number }[];
  writeCosts: { bytes: number; microseconds: number }[];
  /** The same for the way through a volume. */
  readPathCosts?: EngineSchedule['readCosts'];
  writePathCosts?: EngineSchedule['readCosts'];
  flushMicroseconds?: number;
  blockingMicroseconds?: number;
  bestEffortShare?: number;
  /** See native/scheduler/schedule.h. */
  tradesSlackForSpeed?: boolean;
  mechanics?: EngineMechanics;
  volumes: EngineVolume[];
}

export interface StreamCounters {
  bytes: number;
  transfers: number;
  /** The part of those two that a file system's journal wrote. */
  journalBytes: number;
  journalWrites: number;
  /** One for each fsync that reached the disk. */
  syncs: number;
  /** Of the file system's journal. */
  commits: number;
  /** The time with at least one request in the engine, and the sum of the ended requests' times there. */
  waitMicroseconds: number;
  latencyMicroseconds: number;
  onTime: number;
  late: number;
  bestEffort: number;
  failed: number;
  queueMicroseconds: number;
  diskMicroseconds: number;
}

export interface VolumeCounters {
  name: string;
  attached: boolean;
  read: StreamCounters;
  write: StreamCounters;
}

export interface Snapshot {
  generation: number;
  oldestCommandMicroseconds: number;
  /** The device time of all reads and writes, and what the profile expected of them. */
  transferMicroseconds: number;
  expectedMicroseconds: number;
  readBytes: number;
  writtenBytes: number;
  commands: number;
  preemptions: number;
  volumes: VolumeCounters[];
}

export interface Workload {
  direction: Direction;
  requestBytes: number;
  depth: number;
  startBytes?: number;
  spanBytes: number;
  microseconds: number;
  sequential?: boolean;
  /** Ends after one pass over the span. */
  once?: boolean;
  bytesPerSecond?: number;
  /** A flush follows every so many writes, and the samples are of the flushes. */
  flushEvery?: number;
}

export interface WorkloadResult {
  bytes: number;
  microseconds: number;
  latencies: Float32Array;
  diskTimes: Float32Array;
}

/** One disk's thread. While the disk stalls, its promises may too. */
export interface Engine {
  readonly backend: 'io_uring' | 'aio';
  readonly isIoFlusher: boolean;
  /** The kernel's; 0 until the thread runs. */
  readonly threadId: number;
  setSchedule(schedule: EngineSchedule): Promise<void>;
  setDevice(device: number): Promise<void>;
  attachFuse(volume: string, image: number, connection: number, key: number): Promise<void>;
  runWorkload(volume: string, image: number, workload: Workload): Promise<WorkloadResult>;
  detach(volume: string): Promise<void>;
  forget(volume: string): Promise<void>;
  /** Frees what a dead engine left of an ended connection. Hold its image's lock first. Rejects while it is attached. */
  releaseConnection(key: number): Promise<void>;
  releaseConnectionsBut(keys: number[]): Promise<void>;
  snapshot(): Promise<Snapshot>;
  stop(): Promise<void>;
}

export interface Probe {
  position: number;
  /** Before the read. */
  pauseMicroseconds?: number;
}

export interface Addon extends FileCalls {
  Engine: new (backend: string, arena?: number) => Engine;
  createArena(): number;
  tryLock(file: number): boolean;
  /** A second lock, which does not conflict with the first. The file must be open for writing. */
  tryLease(file: number): boolean;
  /** Whether a process of this mount namespace has a file or its working directory there. */
  isMountBusy(path: string): boolean;
  /** Whether anything was mounted or unmounted since an open /proc/self/mountinfo was opened, or last asked. */
  mountsChanged(table: number): boolean;
  mountFuse(): { connection: number; root: number };
  connectionEnded(connection: number): boolean;
  attachLoop(root: number, label: string, sectorBytes: number): Promise<number>;
  findLoop(label: string): Promise<number | undefined>;
  releaseLoop(device: number, label: string): Promise<void>;
  announceSize(connection: number, bytes: number): Promise<void>;
  growLoop(device: number, label: string, bytes: number): Promise<void>;
  removeLoop(device: number): Promise<boolean>;
  timeReads(this: void, device: number, bytes: number, probes: Probe[]): Promise<Float64Array>;
  virtualReadTimer(drive: Drive): (bytes: number, probes: Probe[]) => Float64Array;
  simulate(simulation: Simulation): Promise<SimulationResult>;
  /** Resolves when the connection ends. */
  emulate(connection: number, store: number, drive: Drive, leadMicroseconds: number): Emulation;
  /** Serves the image, and puts the writes in a new log. Resolves when the connection has ended and the log is durable. */
  recordRedoLog(connection: number, image: number, path: string): Promise<void>;
  applyRedoLog(image: number, path: string): Promise<void>;
  startKeeper(socket: string): void;
  /** These four resolve to whether a keeper answered. */
  keeperPut(socket: string, name: string, descriptor: number): Promise<boolean>;
  keeperDrop(socket: string, name: string): Promise<boolean>;
  keeperSync(socket: string, mountPoint: string): Promise<boolean>;
  keeperGrow(socket: string, deviceOrMountPoint: string, bytes: number): Promise<boolean>;
  keeperList(socket: string): Promise<Record<string, number>>;
}
