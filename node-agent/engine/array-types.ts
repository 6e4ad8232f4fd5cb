/** What an engine takes and gives for a volume on several disks, as native/binding/array_conversions.cc defines it. */
import type { EngineStream } from './stream-types.ts';

/** All that another engine may hold of one. */
export type Door = { readonly door: unique symbol };

export interface Extent {
  bytes: number;
  stripeBytes: number;
  starts: { column: number; offset: number }[];
}

export interface ArrayPolicy {
  read?: EngineStream;
  write?: EngineStream;
  /** No write waits for the log, which calls all of the volume dirty while it is served. */
  marksAll: boolean;
}

export interface EngineCopy {
  /** Its place in the column's record. */
  index: number;
  id: number;
  isSecondPlaceNext: boolean;
  door: Door;
  image: number;
  log: number;
}

export interface EngineColumn {
  record: Uint8Array;
  bytes: number;
  copies: EngineCopy[];
  witness?: number;
  isWitnessSecondPlaceNext?: boolean;
}

export interface EngineArray {
  extents: Extent[];
  columns: EngineColumn[];
  policy: ArrayPolicy;
}

/** A plain volume's image, or an array. */
export type EngineSource = number | EngineArray;

/** The same for a volume that no engine serves. A column is read from its first image, and written to all. */
export type VolumeFile = number | { extents: Extent[]; images: { column: number; image: number }[] };

export interface ColumnStatus {
  /** By their places in the record. An id of 0 is an empty place, and `failure` is an errno or 0. */
  copies: { id: number; isAttached: boolean; isBehind: boolean; failure: number; owedBytes: number }[];
  /** Whether the logs say the same of the copies. */
  isRecorded: boolean;
  unsureBytes: number;
  unscrubbedBytes: number;
  differingBytes: number;
  unreadableBytes: number;
  /** The rest count from when it was attached. */
  copiedBytes: number;
  comparedBytes: number;
  repairedBytes: number;
  scrubs: number;
  splits: number;
  hedges: number;
  migrations: number;
}

export interface ArrayCalls {
  readonly door: Door;
  /** With no device, for its upkeep alone. */
  attachIdle(volume: string, array: EngineArray): Promise<void>;
  setArrayPolicy(volume: string, policy: ArrayPolicy): Promise<void>;
  /** It is rebuilt, unless the record has it as current. */
  addCopy(volume: string, column: number, copy: EngineCopy): Promise<void>;
  /** Rejects for the last current copy. */
  removeCopy(volume: string, column: number, index: number): Promise<void>;
  scrub(volume: string, column: number): Promise<void>;
}
