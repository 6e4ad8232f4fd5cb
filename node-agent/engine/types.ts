/** What an engine takes and gives, as native/binding defines it. */
import type { Direction } from '../../crds/fields.ts';
import type { ArrayCalls, ColumnStatus, EngineSource } from './array-types.ts';
import type { EngineStream } from './stream-types.ts';
import type { StreamVolumeCalls, StreamsStatus } from './stream-volume-types.ts';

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

/** The binding rejects a schedule that lacks a required field, or has one that it does not know. */
export interface EngineSchedule {
  generation: number;
  queueDepth: number;
  chunkBytes: number;
  /** Mean device time by size, smallest first. Empty where nothing is known. */
  readCosts: { bytes: number; microseconds: number }[];
  writeCosts: { bytes: number; microseconds: number }[];
  /** The same for the way through a volume. */
  readPathCosts: EngineSchedule['readCosts'];
  writePathCosts: EngineSchedule['readCosts'];
  /** The longest that each size takes, and a flush. Deadlines are accepted by these. */
  readWorstCases: EngineSchedule['readCosts'];
  writeWorstCases: EngineSchedule['readCosts'];
  worstFlushMicroseconds: number;
  /** 0: as much as the smallest write. */
  flushMicroseconds: number;
  /** With the requests that run whole. */
  blockingMicroseconds: number;
  /** See crds/enforcement.ts for these three. */
  journal: { writes: number; flushes: number; bytes: number };
  followUpMicroseconds: number;
  longestWriteRunMicroseconds: number;
  bestEffortShare: number;
  /** See native/scheduler/schedule.h. */
  tradesSlackForSpeed: boolean;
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
  /** Those of an array that this engine hosts are of the whole volume. */
  volumes: VolumeCounters[];
  arrays: { name: string; columns: ColumnStatus[] }[];
  streams: StreamsStatus[];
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
export interface Engine extends ArrayCalls, StreamVolumeCalls {
  readonly backend: 'io_uring' | 'aio';
  readonly isIoFlusher: boolean;
  /** The kernel's; 0 until the thread runs. */
  readonly threadId: number;
  setSchedule(schedule: EngineSchedule): Promise<void>;
  setDevice(device: number): Promise<void>;
  attachFuse(volume: string, source: EngineSource, connection: number, key: number): Promise<void>;
  /** Whether it has the queue of this ublk device, which it keeps until the device is stopped. */
  hasUblk(key: number): Promise<boolean>;
  openUblk(key: number, queue: number, zeroCopy: boolean): Promise<void>;
  attachUblk(volume: string, source: EngineSource, key: number): Promise<void>;
  /** Fails every request of a device whose volume has been detached. */
  abandonUblk(key: number): Promise<void>;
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
