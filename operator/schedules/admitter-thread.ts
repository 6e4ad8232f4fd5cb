import { once } from 'node:events';
import { Worker } from 'node:worker_threads';
import type { Question, Reply } from './admitter-worker.ts';

/** The default lets garbage grow with the machine's memory, not with the pod's limit. */
const resourceLimits = { maxYoungGenerationSizeMb: 8 };

function startWorker(): Worker {
  if (!import.meta.url.endsWith('.ts'))
    return new Worker(new URL('admitter-worker.js', import.meta.url), { resourceLimits });
  // A thread does not inherit the loader that translates TypeScript.
  const [loader, source] = [import.meta.resolve('tsx/esm/api'), new URL('admitter-worker.ts', import.meta.url).href];
  const script = `const { loader, source } = require('node:worker_threads').workerData;
    import(loader).then(({ register }) => { register(); return import(source); });`;
  return new Worker(script, { eval: true, execArgv: [], workerData: { loader, source }, resourceLimits });
}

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
    const worker = (this.#worker ??= startWorker().on('error', () => (this.#worker = undefined)));
    worker.ref();
    worker.postMessage(question);
    try {
      return ((await once(worker, 'message', { signal })) as [Reply])[0];
    } finally {
      worker.unref();
    }
  }
}
