import { setTimeout as delay } from 'node:timers/promises';
import type { Engine, EngineSchedule, Snapshot } from '../engine/types.ts';
import type { BlockDevice } from './block-device.ts';
import { HealthJudge, STALL_MICROSECONDS, stalled } from './disk-health.ts';
import type { DiskHealth } from './disk-health.ts';
import { RecentFailures } from './recent-failures.ts';
import { RequestSizeWatch } from './request-sizes.ts';

const ANSWER_WAIT_MS = 250;
const RENEWAL_WAIT_MS = 5000;
const INTERVAL_MS = 2000;

/** Keeps the latest counters of a disk's engine, and what they say about the disk. No caller waits for a stalled one. */
export class DiskMonitor {
  readonly requestSizes = new RequestSizeWatch();
  readonly failures = new RecentFailures();
  snapshot?: Snapshot;
  device?: BlockDevice;
  /** Called when a fault begins or ends, or the slowdown moves. */
  onHealthChanged?: () => void;
  #verdict?: string;
  #judge = new HealthJudge();
  #health: DiskHealth = { slowdown: 1, foreignShare: 0 };
  #judgedAtMs = -Infinity;
  #asking?: { sinceMs: number; answered: Promise<unknown> };

  constructor(private readonly engine: Engine) {}

  get health(): DiskHealth {
    const silentMs = this.#asking ? performance.now() - this.#asking.sinceMs : 0;
    return silentMs * 1000 >= STALL_MICROSECONDS ? stalled(this.#health) : this.#health;
  }

  /** Earlier evidence was measured against another profile. */
  reset(): void {
    this.#judge = new HealthJudge();
    this.#health = { slowdown: 1, foreignShare: 0 };
  }

  /** Resolves to whether `snapshot` is fresh. */
  async refresh(): Promise<boolean> {
    const before = this.snapshot;
    this.#asking ??= {
      sinceMs: performance.now(),
      answered: this.engine
        .snapshot()
        .then((snapshot) => (this.snapshot = snapshot))
        .catch(() => {})
        .finally(() => (this.#asking = undefined)),
    };
    await Promise.race([this.#asking.answered, delay(ANSWER_WAIT_MS, undefined, { ref: false })]);
    return this.snapshot !== before;
  }

  /** Waits for a snapshot that is taken after this call. Fails if that takes longer than a healthy engine would. */
  async renew(): Promise<void> {
    const taken = this.engine.snapshot().then((snapshot) => (this.snapshot = snapshot));
    if (!(await Promise.race([taken, delay(RENEWAL_WAIT_MS, undefined, { ref: false })]))) {
      throw new Error('the engine does not answer');
    }
  }

  /** Call it often; it judges once in each interval. */
  async observe(schedule: EngineSchedule): Promise<void> {
    await this.#judgeIfDue(schedule);
    const { fault, slowdown } = this.health;
    const verdict = `${fault?.reason} ${slowdown}`;
    if (verdict !== this.#verdict) this.onHealthChanged?.();
    this.#verdict = verdict;
  }

  async #judgeIfDue(schedule: EngineSchedule): Promise<void> {
    if (performance.now() - this.#judgedAtMs < INTERVAL_MS || !(await this.refresh()) || !this.snapshot) return;
    const { snapshot } = this;
    const timeMs = (this.#judgedAtMs = performance.now());
    const traffic = await this.device?.traffic().catch(() => undefined);
    this.#health = this.#judge.observe({ timeMs, snapshot, traffic }, schedule);
    this.failures.observe(snapshot.volumes, timeMs);
    // The engine sizes a stream volume's requests itself.
    const ofPrograms = snapshot.volumes.filter(({ name }) => !snapshot.streams.some((each) => each.name === name));
    this.requestSizes.observe(ofPrograms, schedule.volumes);
  }
}
