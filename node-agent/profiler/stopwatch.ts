/** Runs cases in turns, within their part of the profile's time. */
import { MiB } from '../../crds/units.ts';
import { plainSchedule } from '../engine/schedule.ts';
import type { Workload, WorkloadResult } from '../engine/types.ts';
import type { Rig, Target } from './rig.ts';

/** Every case is measured several times, in turns, so that a slow moment does not fall on one of them alone. */
const ROUNDS = 3;

export interface Progress {
  /** `done` runs from 0 to 1. */
  onProgress?: (done: number, step: string) => void;
  signal?: AbortSignal;
}

export type Case = Omit<Workload, 'microseconds' | 'spanBytes'> &
  Partial<Pick<Workload, 'spanBytes'>> & {
    /** Absent: the scratch file. */
    target?: Target;
    chunkBytes?: number;
    mostSeconds?: number;
  };

export function samplesOf(rounds: WorkloadResult[], kind: 'diskTimes' | 'latencies'): Float32Array {
  return Float32Array.from(rounds.flatMap((round) => Array.from(round[kind])));
}

export class Stopwatch {
  constructor(
    private readonly rig: Rig,
    private readonly seconds: number,
    private readonly progress: Progress,
  ) {}

  /** Uses the time until `phaseEnd`, a share of the whole: a phase that overruns leaves less for the next. */
  async measure(step: string, cases: Case[], phaseEnd: number, rounds = ROUNDS): Promise<WorkloadResult[][]> {
    const totalMs = this.seconds * 1000;
    const endMs = phaseEnd * totalMs;
    const results = cases.map((): WorkloadResult[] => []);
    for (let run = 0, runs = rounds * cases.length; run < runs; run++) {
      if (run >= cases.length && this.rig.elapsedMs() >= endMs) break;
      this.progress.signal?.throwIfAborted();
      this.progress.onProgress?.(Math.min(1, this.rig.elapsedMs() / totalMs), step);
      const {
        target = this.rig.scratch,
        chunkBytes = MiB,
        mostSeconds = Infinity,
        ...each
      } = cases[run % cases.length]!;
      const microseconds = Math.min(
        mostSeconds * 1e6,
        Math.max(10, (endMs - this.rig.elapsedMs()) / (runs - run)) * 1000,
      );
      const workload = { spanBytes: target.sizeBytes - (each.startBytes ?? 0), ...each, microseconds };
      results[run % cases.length]!.push(await target.run(plainSchedule(each.depth, chunkBytes), workload));
    }
    return results;
  }
}
