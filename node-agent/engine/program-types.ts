/** What native/binding/program_binding.cc takes and gives. Only a child process may call it. */
import type { Direction } from '../../crds/fields.ts';

/** See native/profiler/blocking_programs.h. */
export interface BlockingLoad {
  kind: Direction | 'SyncedWrite';
  requestBytes: number;
  programs: number;
  startBytes?: number;
  spanBytes: number;
  microseconds: number;
}

export interface ProgramJob {
  /** A descriptor for each temporary volume. */
  exports: number[];
  label: string;
  sectorBytes: number;
  queueSettings: Record<string, number | string>;
  /** Absent: the volumes are raw. */
  fileSystem?: string;
  loads: BlockingLoad[];
}

/** In microseconds, for each program: how long each of its requests took. */
export type ProgramLatencies = number[][];
