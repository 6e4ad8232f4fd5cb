/** The addon's interface, as native/binding defines it. It copies the descriptors that it is given. */
import type { Direction } from '../../crds/fields.ts';

export interface EngineStream {
  requestsPerPeriod: number;
  requestBytes: number;
  periodMicroseconds: number;
  budgetMicroseconds: number;
  worstCaseMicroseconds: number;
  priority: number;
  guaranteed: boolean;
  limitBytesPerSecond?: number;
}

export interface EngineVolume {
  name: string;
  weight: number;
  read?: EngineStream;
  write?: EngineStream;
}

export interface EngineSchedule {
  generation?: number;
  queueDepth: number;
  chunkBytes: number;
  /** Mean device time by size, smallest first. */
  readCosts: { bytes: number; microseconds: number }[];
  writeCosts: { bytes: number; microseconds: number }[];
  flushMicroseconds?: number;
  blockingMicroseconds?: number;
  bestEffortShare?: number;
  volumes: EngineVolume[];
}

export interface StreamCounters {
  bytes: number;
  transfers: number;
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
  volumes: VolumeCounters[];
}

export interface Workload {
  direction: Direction;
  requestBytes: number;
  depth: number;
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
  setSchedule(schedule: EngineSchedule): Promise<void>;
  attachFuse(volume: string, image: number, connection: number, key: number): Promise<void>;
  runWorkload(volume: string, image: number, workload: Workload): Promise<WorkloadResult>;
  detach(volume: string): Promise<void>;
  forget(volume: string): Promise<void>;
  releaseConnectionsBut(keys: number[]): Promise<void>;
  snapshot(): Promise<Snapshot>;
  stop(): Promise<void>;
}

export interface Addon {
  Engine: new (backend: string, arena?: number) => Engine;
  createArena(): number;
  tryLock(file: number): boolean;
  preallocate(file: number, bytes: number): Promise<void>;
  sectorBytes(file: number): number;
  mountFuse(): { connection: number; root: number };
  connectionEnded(connection: number): boolean;
  attachLoop(root: number, label: string, sectorBytes: number): Promise<number>;
  findLoop(label: string): Promise<number | undefined>;
  releaseLoop(device: number, label: string): Promise<void>;
  removeLoop(device: number): Promise<boolean>;
  startKeeper(socket: string): void;
  /** These three resolve to whether a keeper answered. */
  keeperPut(socket: string, name: string, descriptor: number): Promise<boolean>;
  keeperDrop(socket: string, name: string): Promise<boolean>;
  keeperSync(socket: string, mountPoint: string): Promise<boolean>;
  keeperList(socket: string): Promise<Record<string, number>>;
}
