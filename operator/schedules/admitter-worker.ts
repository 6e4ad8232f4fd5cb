/** Where admission's arithmetic runs, so that the lease and the probes never wait for it. */
import { parentPort } from 'node:worker_threads';
import type { Disk } from '../../crds/disk.ts';
import { RecentMap } from '../../lib/recent-map.ts';
import { LocalAdmitter } from '../admission/admitter.ts';
import type { Admitter, DiskLoad } from '../admission/admitter.ts';
import type { GrantRequest } from '../admission/request.ts';

/** A model's tables take megabytes, so only the disks in play keep theirs. */
const MAX_MODELS = 16;

export type Answer<Method extends keyof Admitter> = Awaited<ReturnType<Admitter[Method]>>;

export interface Question<Method extends keyof Admitter = keyof Admitter> extends DiskLoad {
  method: Method;
  /** Names the disk's model. */
  timing: string;
  request?: GrantRequest;
}

export interface Reply {
  answer: unknown;
  seconds: number;
}

const admitter = new LocalAdmitter();
/** Each message brings a new copy of its Disk, and the admitter keeps a model for as long as the first is here. */
const disks = new RecentMap<Disk>(MAX_MODELS);

function answer({ method, timing, request, ...load }: Question): Promise<unknown> {
  const disk = disks.get(timing) ?? disks.set(timing, load.disk);
  return method === 'rebalance' ? admitter.rebalance(disk, load.grants) : admitter[method]({ ...load, disk }, request!);
}

parentPort!.on('message', (question: Question) => {
  const started = performance.now();
  void answer(question).then((result) =>
    parentPort!.postMessage({ answer: result, seconds: (performance.now() - started) / 1000 } satisfies Reply),
  );
});
