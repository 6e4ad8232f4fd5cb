import { createHash } from 'node:crypto';
import { profileOf } from '../../crds/disk.ts';
import type { Disk } from '../../crds/disk.ts';
import type { Grant } from '../../crds/schedule.ts';
import { RecentMap } from '../../lib/recent-map.ts';
import { bufferBytesOf } from '../admission/disk-model.ts';
import type { Refusal, Wanted } from '../admission/request.ts';
import { JudgeThread } from './judge-thread.ts';
import type { Answers, Question } from './judge-worker.ts';

const MAX_ANSWERS = 16_384;
const MAX_BALANCED_DISKS = 4096;

export type Balanced = Answers['rebalance'];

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
    bufferBytesOf(disk),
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
 * on every change and keep no verdicts of their own.
 */
export class Judge {
  readonly #thread = new JudgeThread();
  readonly #answers = new RecentMap<unknown[]>(MAX_ANSWERS);
  readonly #balanced = new RecentMap<{ question: string; answer: Balanced }>(MAX_BALANCED_DISKS);

  constructor(private readonly observeSeconds: (seconds: number) => void) {}

  /** The grant that `wanted` would get, without budgets; undefined if it does not fit. */
  async offer(disk: Disk, grants: Grant[], wanted: Wanted): Promise<Grant | undefined> {
    let offered: Grant | undefined = wanted;
    for (const [each, beside] of situations(disk, grants)) offered &&= await this.#ask('offer', each, beside, offered);
    return offered;
  }

  /** Undefined if it fits. */
  async refusal(disk: Disk, grants: Grant[], wanted: Wanted): Promise<Refusal | undefined> {
    let asked = wanted;
    for (const [each, beside] of situations(disk, grants)) {
      const offered = await this.#ask('offer', each, beside, asked);
      if (!offered) return this.#ask('refusal', each, beside, asked);
      asked = offered;
    }
    return undefined;
  }

  async rebalance(disk: Disk, grants: Grant[]): Promise<Balanced> {
    const question = timingOf(disk) + digestOf(grants);
    const last = this.#balanced.get(disk.metadata.name);
    if (last?.question === question) return last.answer;
    const answer = await this.#compute({ test: 'rebalance', timing: timingOf(disk), disk, grants });
    return this.#balanced.set(disk.metadata.name, { question, answer }).answer;
  }

  stop(): Promise<void> {
    return this.#thread.stop();
  }

  async #ask<Test extends 'offer' | 'refusal'>(
    test: Test,
    disk: Disk,
    grants: Grant[],
    wanted: Wanted,
  ): Promise<Answers[Test]> {
    const isTimed = wanted.wish && (wanted.wish.timing || grants.some(({ window }) => window));
    const now = isTimed ? Math.floor(Date.now() / 1000) : undefined;
    const timing = timingOf(disk);
    const key = digestOf([test, timing, digestOf(grants), digestOf(wanted), now]);
    const known = this.#answers.get(key);
    if (known) return known[0] as Answers[Test];
    const answer = await this.#compute({ test, timing, disk, grants, wanted, now });
    // A grant with a trace is large, and the question is another within a second.
    if (!answer || !isTimed) this.#answers.set(key, [answer]);
    return answer;
  }

  async #compute<Test extends keyof Answers>(question: Question<Test>): Promise<Answers[Test]> {
    const { metadata, status, ...rest } = question.disk;
    const disk = { ...rest, metadata: { name: metadata.name }, status: { ...status, schedule: undefined } };
    const { answer, seconds } = await this.#thread.ask({ ...question, disk });
    this.observeSeconds(seconds);
    return answer as Answers[Test];
  }
}
