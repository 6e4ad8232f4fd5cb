import { once } from 'node:events';
import { Worker } from 'node:worker_threads';
import { packageFile } from '../../lib/package.ts';
import type { Question, Reply } from './admitter-worker.ts';

/** The default lets garbage grow with the machine's memory, not with the pod's limit. */
const resourceLimits = { maxYoungGenerationSizeMb: 8 };
/** Compiled even where the operator runs from its sources, because a thread does not inherit a TypeScript loader. */
const WORKER = packageFile('dist/operator/schedules/admitter-worker.js');

/** Asks the worker one question at a time. One that it dies of fails alone. */
export class AdmitterThread {
  #worker?: Worker;
  #last: Promise<unknown> = Promise.resolve();
  readonly #stopping = new AbortController();

  ask(question: Question): Promise<Reply> {
    const reply = this.#last.then(() => this.#exchange(question));
    this.#last = reply.catch(() => {});
    return reply;
  }

  async stop(): Promise<void> {
    this.#stopping.abort();
    await this.#worker?.terminate();
  }

  async #exchange(question: Question): Promise<Reply> {
    const { signal } = this.#stopping;
    signal.throwIfAborted();
    const worker = (this.#worker ??= new Worker(WORKER, { resourceLimits }).on(
      'error',
      () => (this.#worker = undefined),
    ));
    worker.ref();
    worker.postMessage(question);
    try {
      return ((await once(worker, 'message', { signal })) as [Reply])[0];
    } finally {
      worker.unref();
    }
  }
}
