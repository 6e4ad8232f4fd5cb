/** What the profiler needs of a disk. A real one provides it, and so does a drive model in virtual time. */
import type { EngineSchedule, Probe, Workload, WorkloadResult } from '../engine/types.ts';
import type { Disturbance } from './disturbance.ts';

export interface Target {
  sizeBytes: number;
  /** Resolves when what it wrote is on the medium, so that the disk does not empty its cache during the next. */
  run(schedule: EngineSchedule, workload: Workload): Promise<WorkloadResult & { disturbance?: Disturbance }>;
}

/** The whole device, which is only ever read. */
export interface DeviceTarget extends Target {
  sectorBytes: number;
  /** Reads one sector at each place, back to back, and gives the microsecond at which each was answered. */
  timeReads(probes: Probe[]): Promise<Float64Array>;
}

export interface Rig {
  /** Since the profile began. */
  elapsedMs(): number;
  /** Whether the disk says that it spins. Many virtual ones do. */
  rotational: boolean;
  scratch: Target;
  /** Undefined where the directory has no single device, or that cannot be read. */
  device(): Promise<DeviceTarget | undefined>;
}
