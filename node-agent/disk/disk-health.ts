/** Judges from counters whether a disk still keeps to its profile. It reads no clock and no file. */
import { formatDuration, formatPercent } from '../../crds/units.ts';
import type { EngineSchedule, Snapshot } from '../engine/types.ts';
import type { DeviceTraffic } from './block-device.ts';
import { BurstMemory } from './burst-memory.ts';

/** The median of this many intervals decides, so that one hiccup changes no grant. */
const INTERVALS = 5;
const SLOW_RATIO = 1.5;
const RECOVERED_RATIO = 1.25;
/** An interval in which the disk was busy for less than this says nothing about its speed. */
const LEAST_BUSY_SHARE = 0.01;
/** With no IO to judge by, the profile is believed again after this long. */
const EVIDENCE_LIFETIME_MS = 300_000;
const FOREIGN_SHARE = 0.1;
const MOST_FOREIGN_SHARE = 0.9;
export const STALL_MICROSECONDS = 10e6;
/** The host file system adds journal writes and flushes to our commands, and the kernel splits large ones. */
const KERNEL_COMMANDS_PER_COMMAND = 4;

export interface Observation {
  timeMs: number;
  snapshot: Omit<Snapshot, 'volumes'>;
  /** Absent where the kernel has no statistics for the directory. */
  traffic?: DeviceTraffic;
}

export interface DiskHealth {
  /** Absent while all is well. */
  fault?: { reason: 'Stalled' | 'ForeignIO' | 'SlowerThanProfile'; message: string };
  /** What admission must multiply service times by. */
  slowdown: number;
  /** The share of the disk's time that IO past Steadio is estimated to take. */
  foreignShare: number;
}

type Costs = Pick<EngineSchedule, 'readCosts' | 'writeCosts'>;

function median(values: number[]): number {
  return values.toSorted((a, b) => a - b)[values.length >> 1] ?? 0;
}

/** By bytes as if in the largest commands, or by commands as if all were the smallest: both are the least it can be. */
function foreignMicroseconds(before: Observation, after: Observation, { readCosts, writeCosts }: Costs): number {
  const [was, is] = [before.traffic, after.traffic];
  if (!was || !is) return 0;
  const beyond = (key: keyof DeviceTraffic, factor = 1): number =>
    Math.max(0, is[key] - was[key] - factor * (after.snapshot[key] - before.snapshot[key]));
  const perByte = (costs: Costs['readCosts']): number => (costs.at(-1)?.microseconds ?? 0) / (costs.at(-1)?.bytes ?? 1);
  const perCommand = Math.min(...[...readCosts, ...writeCosts].map((cost) => cost.microseconds));
  return Math.max(
    beyond('readBytes') * perByte(readCosts) + beyond('writtenBytes') * perByte(writeCosts),
    Number.isFinite(perCommand) ? beyond('commands', KERNEL_COMMANDS_PER_COMMAND) * perCommand : 0,
  );
}

export class HealthJudge {
  #last?: Observation;
  #ratios: { timeMs: number; ratio: number }[] = [];
  #foreignShares = new Array<number>(INTERVALS).fill(0);
  #slowdown = 1;
  readonly #bursts = new BurstMemory();

  observe(now: Observation, costs: Costs): DiskHealth {
    if (this.#last) this.#addInterval(this.#last, now, costs);
    this.#last = now;

    this.#ratios = this.#ratios.filter(({ timeMs }) => now.timeMs - timeMs < EVIDENCE_LIFETIME_MS).slice(-INTERVALS);
    const padding = new Array<number>(INTERVALS - this.#ratios.length).fill(1);
    const ratio = Math.max(
      median([...padding, ...this.#ratios.map((each) => each.ratio)]),
      this.#bursts.ratioAt(now.timeMs),
    );
    const foreignShare = Math.min(MOST_FOREIGN_SHARE, median(this.#foreignShares));
    const isForeign = foreignShare >= FOREIGN_SHARE;
    const isSlow = ratio >= (this.#slowdown > 1 ? RECOVERED_RATIO : SLOW_RATIO);
    this.#settle(Math.max(isSlow ? ratio : 1, isForeign ? 1 / (1 - foreignShare) : 1));

    const health = { slowdown: this.#slowdown, foreignShare };
    if (now.snapshot.oldestCommandMicroseconds >= STALL_MICROSECONDS) return stalled(health);
    // The messages give the settled figure, so that a condition is not rewritten at every interval.
    const times = `requests take ${formatPercent(this.#slowdown)} of their profiled time`;
    if (isForeign) {
      const message = `IO that bypasses Steadio is using the device; admission assumes that ${times}`;
      return { ...health, fault: { reason: 'ForeignIO', message } };
    }
    const message = this.#bursts.ratioAt(now.timeMs) > 1 ? `after a long load, ${times}` : times;
    return isSlow ? { ...health, fault: { reason: 'SlowerThanProfile', message } } : health;
  }

  #addInterval(before: Observation, after: Observation, costs: Costs): void {
    const microseconds = (after.timeMs - before.timeMs) * 1000;
    const taken = after.snapshot.transferMicroseconds - before.snapshot.transferMicroseconds;
    const expected = after.snapshot.expectedMicroseconds - before.snapshot.expectedMicroseconds;
    const isProfiled = costs.readCosts.length + costs.writeCosts.length > 0;
    if (isProfiled && expected > 0 && Math.max(taken, expected) >= LEAST_BUSY_SHARE * microseconds) {
      this.#ratios.push({ timeMs: after.timeMs, ratio: taken / expected });
    }
    const foreignShare = foreignMicroseconds(before, after, costs) / microseconds;
    this.#foreignShares = [...this.#foreignShares.slice(1), foreignShare];
    const ratio = expected > 0 && foreignShare < FOREIGN_SHARE ? taken / expected : 1;
    this.#bursts.observe(after.timeMs, microseconds / 1000, taken / 1000, ratio >= SLOW_RATIO ? ratio : undefined);
  }

  /** Every change makes the operator work out all budgets again, so it overshoots a little and then stays put. */
  #settle(measured: number): void {
    if (measured === 1) this.#slowdown = 1;
    else if (measured > this.#slowdown || measured < this.#slowdown / 1.5) {
      this.#slowdown = Math.min(1000, Math.ceil(measured * 11) / 10);
    }
  }
}

export function stalled(health: DiskHealth): DiskHealth {
  const message = `the disk has not answered for ${formatDuration(STALL_MICROSECONDS)} or more`;
  return { ...health, fault: { reason: 'Stalled', message } };
}
