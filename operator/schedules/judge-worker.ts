/** Where admission's arithmetic runs, so that the lease and the probes never wait for it. */
import { parentPort } from 'node:worker_threads';
import type { Disk } from '../../crds/disk.ts';
import type { Grant, Schedule } from '../../crds/schedule.ts';
import { RecentMap } from '../../lib/recent-map.ts';
import { admit, offer, rebalance } from '../admission/admit.ts';
import { DiskModel } from '../admission/disk-model.ts';
import type { Refusal, Wanted } from '../admission/request.ts';

/** A model's tables take megabytes, so only the disks in play keep theirs. */
const MAX_MODELS = 16;

export interface Answers {
  offer: Grant | undefined;
  refusal: Refusal | undefined;
  rebalance: Omit<Schedule, 'generation'>;
}

export interface Question<Test extends keyof Answers = keyof Answers> {
  test: Test;
  /** Names the disk's model. */
  timing: string;
  disk: Disk;
  grants: Grant[];
  wanted?: Wanted;
  now?: number;
}

export interface Reply {
  answer: unknown;
  seconds: number;
}

const models = new RecentMap<DiskModel>(MAX_MODELS);

function answer({ test, timing, disk, grants, wanted, now }: Question): Answers[keyof Answers] {
  const model = models.get(timing) ?? models.set(timing, DiskModel.of(disk)!);
  if (test === 'rebalance')
    return { blockingMicroseconds: model.blockingMicroseconds, grants: rebalance(model, grants) };
  if (test === 'offer') return offer(model, grants, wanted!, now);
  const verdict = admit(model, grants, wanted!, now);
  return verdict.admitted ? undefined : { reason: verdict.reason, message: verdict.message };
}

parentPort!.on('message', (question: Question) => {
  const started = performance.now();
  parentPort!.postMessage({ answer: answer(question), seconds: (performance.now() - started) / 1000 } satisfies Reply);
});
