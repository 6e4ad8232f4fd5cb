/** Keeps the totals that all volumes of a disk share: those that tell why one of them fell short. */
import type { ServedDisk } from '../disk/served-disk.ts';
import { isRunnable, processorSecondsOf } from '../engine/processor-times.ts';
import type { Totals } from './reading.ts';

export type DiskTotals = Pick<
  Totals,
  | 'timeMs'
  | 'processorRunMs'
  | 'processorWaitMs'
  | 'diskTakenMs'
  | 'diskExpectedMs'
  | 'stalledMs'
  | 'slowMs'
  | 'foreignMs'
>;

/** For an array, which waits for any of its disks. */
export function withEvidenceOf(others: DiskTotals[], own: Totals): Totals {
  const sum = { ...own };
  for (const other of others) {
    for (const field of [
      'processorWaitMs',
      'diskTakenMs',
      'diskExpectedMs',
      'stalledMs',
      'slowMs',
      'foreignMs',
    ] as const)
      sum[field] += other[field];
  }
  return sum;
}

export class DiskEvidence {
  #timeMs = performance.now();
  readonly #times = { stalledMs: 0, slowMs: 0, foreignMs: 0, starvedMs: 0 };

  constructor(private readonly disk: ServedDisk) {}

  read(hasAnswered: boolean): DiskTotals {
    const { engine, monitor } = this.disk;
    const timeMs = performance.now();
    const elapsedMs = timeMs - this.#timeMs;
    this.#timeMs = timeMs;

    const oldestMs = (monitor.snapshot?.oldestCommandMicroseconds ?? 0) / 1000;
    // The kernel counts a wait for a processor only when it is over.
    if (!hasAnswered) this.#times[isRunnable(engine) ? 'starvedMs' : 'stalledMs'] += elapsedMs;
    else if (oldestMs >= elapsedMs) this.#times.stalledMs += elapsedMs;
    const fault = monitor.health.fault?.reason;
    if (fault === 'SlowerThanProfile') this.#times.slowMs += elapsedMs;
    if (fault === 'ForeignIO') this.#times.foreignMs += elapsedMs;

    const { running = 0, waiting = 0 } = processorSecondsOf(engine) ?? {};
    const { starvedMs, ...times } = this.#times;
    return {
      ...times,
      timeMs,
      processorRunMs: running * 1000,
      processorWaitMs: waiting * 1000 + starvedMs,
      diskTakenMs: (monitor.snapshot?.transferMicroseconds ?? 0) / 1000,
      diskExpectedMs: (monitor.snapshot?.expectedMicroseconds ?? 0) / 1000,
    };
  }
}
