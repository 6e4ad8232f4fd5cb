import { createHash } from 'node:crypto';
import { profileOf } from '../../crds/disk.ts';
import type { Disk } from '../../crds/disk.ts';
import type { Grant } from '../../crds/schedule.ts';
import { RecentMap } from '../../lib/recent-map.ts';
import { secondsOf } from '../admission/admitter.ts';
import type { Admitter, Balanced, DiskLoad } from '../admission/admitter.ts';
import { bufferBytesOf } from '../admission/disk-model.ts';
import type { Refusal } from '../admission/refusal.ts';
import type { GrantRequest } from '../admission/request.ts';
import { AdmitterThread } from './admitter-thread.ts';
import type { Answer, Question } from './admitter-worker.ts';

const MAX_ANSWERS = 16_384;
const MAX_BALANCED_DISKS = 4096;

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
 * Does the arithmetic in a second thread. It remembers its answers, so callers decide again on every change and keep
 * no decisions of their own.
 */
export class ThreadedAdmitter implements Admitter {
  readonly #thread = new AdmitterThread();
  readonly #answers = new RecentMap<unknown[]>(MAX_ANSWERS);
  readonly #balanced = new RecentMap<{ question: string; answer: Balanced }>(MAX_BALANCED_DISKS);

  constructor(private readonly observeSeconds: (seconds: number) => void) {}

  offer(load: DiskLoad, request: GrantRequest): Promise<Grant | undefined> {
    return this.#ask('offer', load, request);
  }

  explain(load: DiskLoad, request: GrantRequest): Promise<Refusal> {
    return this.#ask('explain', load, request);
  }

  async rebalance(disk: Disk, grants: Grant[]): Promise<Balanced> {
    const question = timingOf(disk) + digestOf(grants);
    const last = this.#balanced.get(disk.metadata.name);
    if (last?.question === question) return last.answer;
    const answer = await this.#compute({ method: 'rebalance', timing: timingOf(disk), disk, grants, nowMs: 0 });
    return this.#balanced.set(disk.metadata.name, { question, answer }).answer;
  }

  stop(): Promise<void> {
    return this.#thread.stop();
  }

  async #ask<Method extends 'offer' | 'explain'>(
    method: Method,
    { disk, grants, nowMs }: DiskLoad,
    request: GrantRequest,
  ): Promise<Answer<Method>> {
    const isTimed = request.unresolved && (request.unresolved.timing || grants.some(({ window }) => window));
    const timing = timingOf(disk);
    const key = digestOf([method, timing, digestOf(grants), digestOf(request), isTimed && secondsOf(nowMs)]);
    const known = this.#answers.get(key);
    if (known) return known[0] as Answer<Method>;
    const answer = await this.#compute({ method, timing, disk, grants, request, nowMs });
    // A grant with a trace is large, and the question is another within a second.
    if (!answer || !isTimed) this.#answers.set(key, [answer]);
    return answer;
  }

  async #compute<Method extends keyof Admitter>(question: Question<Method>): Promise<Answer<Method>> {
    const { metadata, status, ...rest } = question.disk;
    const disk = { ...rest, metadata: { name: metadata.name }, status: { ...status, schedule: undefined } };
    const { answer, seconds } = await this.#thread.ask({ ...question, disk });
    this.observeSeconds(seconds);
    return answer as Answer<Method>;
  }
}
