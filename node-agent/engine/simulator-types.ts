/** The addon's drive models and simulator, as native/drive and native/simulator define them. */
import type { ArrayPolicy, ColumnStatus, Extent } from './array-types.ts';
import type { StreamsPolicy } from './stream-volume-types.ts';
import type { EngineSchedule, VolumeCounters } from './types.ts';

export interface SpinningDrive {
  kind: 'spinning';
  capacityBytes: number;
  heads: number;
  zones: { cylinders: number; trackBytes: number }[];
  rotationMicroseconds: number;
  trackSwitchMicroseconds: number;
  /** Microseconds: constant + root × √cylinders + linear × cylinders. */
  seek: { fromCylinders: number; constant: number; root?: number; linear?: number }[];
  commandMicroseconds: number;
  busBytesPerSecond: number;
  readAheadBytes: number;
  readSegments: number;
  writeCacheBytes: number;
}

/** Earned at a rate, up to the balance that the drive starts with. With none left, that rate is the limit. */
export interface Credits {
  perSecond: number;
  balance: number;
}

export interface ParallelDrive {
  kind: 'parallel';
  capacityBytes: number;
  channels: number;
  readMicroseconds: number;
  writeMicroseconds: number;
  flushMicroseconds: number;
  spread: number;
  busBytesPerSecond: number;
  commandsPerSecond?: number;
  bytesPerSecond?: number;
  burstMicroseconds?: number;
  commandCredits?: Credits;
  byteCredits?: Credits;
}

export interface DrawnTimes {
  bytes: number;
  binMicroseconds: number;
  worstCaseMicroseconds: number;
  counts: number[];
}

export interface ProfiledDrive {
  kind: 'profiled';
  capacityBytes: number;
  reads: DrawnTimes[];
  writes: DrawnTimes[];
  flush: DrawnTimes;
  sequentialBytesPerSecond?: number;
}

export type Drive = SpinningDrive | ParallelDrive | ProfiledDrive;

export interface TraceStep {
  microseconds: number;
  operation: 'Read' | 'Write' | 'Flush' | 'Zero';
  offset: number;
  length: number;
}

export interface Program {
  /** An index into `Simulation.volumes`. */
  volume: number;
  operation: 'Read' | 'Write';
  requestBytes: number;
  spanBytes: number;
  depth: number;
  sequential?: boolean;
  thinkMicroseconds?: number;
  /** After every so many requests it thinks this much longer, as when it has lost its processor. */
  hiccupEvery?: number;
  hiccupMicroseconds?: number;
  intervalMicroseconds?: number;
  burst?: number;
  /** In place of `burst`: one for each step of `intervalsPerStep` intervals, after which the program ends. */
  bursts?: number[];
  intervalsPerStep?: number;
  /** The bursts begin again this many intervals after they last began. */
  repeatIntervals?: number;
  poisson?: boolean;
  syncEvery?: number;
  samplesOnlyFlushes?: boolean;
  trace?: TraceStep[];
  /** On a stream volume: it makes single requests with this deadline, or is a player that seeks this often. */
  withinMicroseconds?: number;
  seekIntervalMicroseconds?: number;
  startMicroseconds?: number;
  stopMicroseconds?: number;
  readDeadlineMicroseconds?: number;
  writeDeadlineMicroseconds?: number;
}

export const SCHEDULERS = ['steadio', 'fifo', 'priority', 'edf', 'delta-l'] as const;
export type SchedulerName = (typeof SCHEDULERS)[number];

export interface SimulatedDrive {
  drive: Drive;
  schedule: EngineSchedule;
  /** It stands still for `stallMicroseconds`, this often on average. */
  stallIntervalMicroseconds?: number;
  stallMicroseconds?: number;
  /** From then on it fails every command. */
  failsAtMicroseconds?: number;
}

export interface SimulatedImage {
  /** An index into `Simulation.disks`. Absent: the first. */
  disk?: number;
  startBytes: number;
  sizeBytes?: number;
}

export interface SimulatedArray {
  /** One that is behind is rebuilt from the start. */
  images: (Required<SimulatedImage> & { column: number; isBehind?: boolean })[];
  extents: Extent[];
  regionBytes: number;
  policy: ArrayPolicy;
}

export interface SimulatedStreams {
  sizeBytes: number;
  policy: StreamsPolicy;
  /** How many times over it has been filled before the run. */
  agedCycles?: number;
}

export interface Simulation {
  disks: SimulatedDrive[];
  scheduler: SchedulerName;
  volumes: ({ name: string; streams?: SimulatedStreams } & (SimulatedImage | SimulatedArray))[];
  programs: Program[];
  microseconds: number;
  seed: number;
  mostCommands: number;
  timelineParts?: number;
  /** Each command reaches the drive late by a random time up to this, as on a busy node. */
  mostDelayMicroseconds?: number;
  /** Replaces numbers of native/scheduler/tuning.h, to show what each is for. */
  tuning?: Record<string, number>;
}

export interface ProgramResult {
  bytes: number;
  answered: number;
  onTime: number;
  late: number;
  /** On a stream volume: streams and deadlines that were not admitted. */
  refused: number;
  totalLatencyMicroseconds: number;
  longestLatencyMicroseconds: number;
  totalWaitMicroseconds: number;
  latencies: Float32Array;
  diskTimes: Float32Array;
  timeline: Float32Array;
}

export interface DriveResult {
  commands: number;
  preemptions: number;
  busyMicroseconds: number;
  /** It counts the time in which writes are paced or a seek is timed too, with no command in flight. */
  chargedMicroseconds: number;
  expectedWaitMicroseconds: number;
  slack: Float32Array;
}

export interface SimulationResult {
  programs: ProgramResult[];
  volumes: (Pick<VolumeCounters, 'read' | 'write'> & { columns: ColumnStatus[] })[];
  disks: DriveResult[];
}

export interface Emulation {
  /** Resolves when the device is released and nothing has it open. */
  served: Promise<void>;
  /** The time so far in which the drive had a command, wrote its cache out, or read ahead to some use. */
  busyMicroseconds(): number;
}
