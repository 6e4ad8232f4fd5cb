/** Runs cases in turns, within their part of the profile's time. */
import { MiB } from '../../crds/units.ts';
import { plainSchedule } from '../engine/schedule.ts';
import type { Workload, WorkloadResult } from '../engine/types.ts';
import { Retakes } from './retakes.ts';
import type { Take } from './retakes.ts';
import type { Rig, Target } from './rig.ts';

/** Every case is measured several times, in turns, so that a slow moment does not fall on one of them alone. */
const ROUNDS = 3;
const LEAST_RUN_MS = 10;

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
  readonly retakes: Retakes;
  readonly #totalMs: number;
  #extensionMs = 0;

  constructor(
    private readonly rig: Rig,
    seconds: number,
    private readonly progress: Progress,
  ) {
    this.#totalMs = seconds * 1000;
    this.retakes = new Retakes(this.#totalMs, () => rig.elapsedMs());
  }

  /** Gives the present phase another share of the whole time, which the later ones do not lose. */
  extend(phaseEnd: number, share: number): void {
    this.#extensionMs += this.#elapsedMs() - (phaseEnd - share) * this.#totalMs;
  }

  /** Uses the time until `phaseEnd`, a share of the whole: a phase that overruns leaves less for the next. */
  async measure(step: string, cases: Case[], phaseEnd: number, rounds = ROUNDS): Promise<WorkloadResult[][]> {
    const endMs = phaseEnd * this.#totalMs;
    const plannedMs = Math.max(LEAST_RUN_MS, (endMs - this.#elapsedMs()) / (rounds * cases.length));
    const takes: Take<WorkloadResult>[] = [];
    for (let run = 0, runs = rounds * cases.length; run < runs; run++) {
      if (run >= cases.length && this.#elapsedMs() >= endMs) break;
      const milliseconds = Math.max(LEAST_RUN_MS, (endMs - this.#elapsedMs()) / (runs - run));
      takes.push(await this.#take(step, cases, run % cases.length, milliseconds));
    }
    return this.retakes.settle(takes, (index) => this.#take(`${step}, again`, cases, index, plannedMs));
  }

  #elapsedMs(): number {
    return this.rig.elapsedMs() - this.retakes.spentMs - this.#extensionMs;
  }

  async #take(step: string, cases: Case[], index: number, milliseconds: number): Promise<Take<WorkloadResult>> {
    this.progress.signal?.throwIfAborted();
    this.progress.onProgress?.(Math.min(1, Math.max(0, this.#elapsedMs() / this.#totalMs)), step);
    const { target = this.rig.scratch, chunkBytes = MiB, mostSeconds = Infinity, ...each } = cases[index]!;
    const microseconds = Math.min(mostSeconds * 1e6, milliseconds * 1000);
    const workload = { spanBytes: target.sizeBytes - (each.startBytes ?? 0), ...each, microseconds };
    const { disturbance, ...result } = await target.run(plainSchedule(each.depth, chunkBytes), workload);
    return { index, result, disturbance, speed: result.bytes / result.microseconds };
  }
}
