/** One direction of a volume, as native/binding/conversions.cc defines it. */
export interface EngineStream {
  requestsPerPeriod: number;
  requestBytes: number;
  periodMicroseconds: number;
  budgetMicroseconds: number;
  worstCaseMicroseconds: number;
  priority: number;
  guaranteed: boolean;
  limitBytesPerSecond?: number;
  limitRequestsPerSecond?: number;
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
  window?: { firstPeriod: number; periods?: number; trace?: number[]; stepPeriods?: number; repeatPeriods?: number };
}
