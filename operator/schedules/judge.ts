import { createHash } from 'node:crypto';
import { setImmediate as nextTurn } from 'node:timers/promises';
import { profileOf } from '../../crds/disk.ts';
import type { Disk } from '../../crds/disk.ts';
import type { Grant, Schedule } from '../../crds/schedule.ts';
import { RecentMap } from '../../lib/recent-map.ts';
import { admit, fits, rebalance } from '../admission/admit.ts';
import { DiskModel } from '../admission/disk-model.ts';
import type { Refusal } from '../admission/request.ts';

/** A model's tables take megabytes, so only the disks in play keep theirs. */
const MAX_MODELS = 16;
const MAX_ANSWERS = 32_768;
const MAX_BALANCED_DISKS = 4096;

export type Balanced = Omit<Schedule, 'generation'>;

const digests = new WeakMap<object, string>();

function digestOf(value: object): string {
  const digest = digests.get(value) ?? createHash('sha256').update(JSON.stringify(value)).digest('base64');
  digests.set(value, digest);
  return digest;
}

/** Stays the same for as long as admission's view of the disk does. */
export function timingOf(disk: Disk): string {
  const profile = profileOf(disk);
  return [
    disk.metadata.name,
    disk.spec.bestEffortShare,
    disk.status?.slowdownPercent,
    profile && digestOf(profile),
  ].join();
}

/**
 * Where a newcomer has to fit. Room that a slowdown freed by suspending grants is theirs again on recovery, so then
 * it must also fit beside all of them on the disk as profiled.
 */
function situations(disk: Disk, grants: Grant[]): [Disk, Grant[]][] {
  const now: [Disk, Grant[]] = [disk, grants];
  if (!disk.status?.slowdownPercent || !grants.some((grant) => grant.suspended)) return [now];
  const recovered = { ...disk, status: { ...disk.status, slowdownPercent: undefined } };
  return [now, [recovered, grants.map((grant) => ({ ...grant, suspended: false }))]];
}

/**
 * Admission for a long-running process, on Disks that have a profile. It remembers its answers, so callers ask again
 * on every change and keep no verdicts of their own. It computes one answer in each turn of the event loop, so that a
 * queue of them does not hold up the lease or the probes.
 */
export class Judge {
  readonly #models = new RecentMap<DiskModel>(MAX_MODELS);
  readonly #answers = new RecentMap<Promise<unknown>>(MAX_ANSWERS);
  readonly #balanced = new RecentMap<{ question: string; answer: Promise<Balanced> }>(MAX_BALANCED_DISKS);
  #lastTurn: Promise<unknown> = Promise.resolve();

  constructor(private readonly observeSeconds: (seconds: number) => void) {}

  async fits(disk: Disk, grants: Grant[], wanted: Grant): Promise<boolean> {
    for (const [each, beside] of situations(disk, grants)) {
      if (!(await this.#ask(fits, each, beside, wanted))) return false;
    }
    return true;
  }

  /** Undefined if it fits. */
  async refusal(disk: Disk, grants: Grant[], wanted: Grant): Promise<Refusal | undefined> {
    for (const [each, beside] of situations(disk, grants)) {
      if (await this.#ask(fits, each, beside, wanted)) continue;
      const verdict = await this.#ask(admit, each, beside, wanted);
      if (!verdict.admitted) return { reason: verdict.reason, message: verdict.message };
    }
    return undefined;
  }

  rebalance(disk: Disk, grants: Grant[]): Promise<Balanced> {
    const question = timingOf(disk) + digestOf(grants);
    const last = this.#balanced.get(disk.metadata.name);
    if (last?.question === question) return last.answer;
    const answer = this.#compute(disk, (model) => ({
      blockingMicroseconds: model.blockingMicroseconds,
      grants: rebalance(model, grants),
    }));
    return this.#balanced.set(disk.metadata.name, { question, answer }).answer;
  }

  #ask<Answer>(
    test: (model: DiskModel, grants: Grant[], wanted: Grant) => Answer,
    disk: Disk,
    grants: Grant[],
    wanted: Grant,
  ): Promise<Answer> {
    const question = digestOf([test.name, timingOf(disk), digestOf(grants), wanted]);
    const known = this.#answers.get(question);
    const answer = known ?? this.#compute(disk, (model) => test(model, grants, wanted));
    return this.#answers.set(question, answer) as Promise<Answer>;
  }

  #compute<Answer>(disk: Disk, work: (model: DiskModel) => Answer): Promise<Answer> {
    const answer = this.#lastTurn.then(async () => {
      await nextTurn();
      const started = performance.now();
      const timing = timingOf(disk);
      const result = work(this.#models.get(timing) ?? this.#models.set(timing, DiskModel.of(disk)!));
      this.observeSeconds((performance.now() - started) / 1000);
      return result;
    });
    this.#lastTurn = answer.catch(() => {});
    return answer;
  }
}
