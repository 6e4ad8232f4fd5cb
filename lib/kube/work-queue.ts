import { messageOf } from '../errors.ts';
import type { Logger } from '../log.ts';
import { isConflict } from './api-error.ts';
import { backoffMs } from './backoff.ts';

export interface WorkQueueOptions {
  log: Logger;
  /** Keys worked on at once. Default: 4. */
  concurrency?: number;
  /** Default: 10 s. */
  longestBackoffMs?: number;
}

/**
 * Calls `work` for each key added, never twice at once for one key. Adds that come while a key waits are merged, one
 * that comes during its work repeats it, and a failure is retried with backoff.
 */
export class WorkQueue {
  readonly #waiting = new Set<string>();
  readonly #running = new Map<string, Promise<void>>();
  readonly #failures = new Map<string, number>();
  readonly #timers = new Map<string, NodeJS.Timeout>();
  #dispatchIsDue = false;
  #stopped = false;

  constructor(
    private readonly work: (key: string) => Promise<void>,
    private readonly options: WorkQueueOptions,
  ) {}

  add(key: string): void {
    if (this.#stopped) return;
    this.#waiting.add(key);
    this.#dispatchSoon();
  }

  /** Replaces an earlier delay of the same key. */
  addAfter(key: string, delayMs: number): void {
    if (this.#stopped) return;
    clearTimeout(this.#timers.get(key));
    const due = (): void => {
      this.#timers.delete(key);
      this.add(key);
    };
    this.#timers.set(key, setTimeout(due, delayMs));
  }

  /** Drops what waits, and resolves when the work in progress has ended. */
  async stop(): Promise<void> {
    this.#stopped = true;
    this.#waiting.clear();
    for (const timer of this.#timers.values()) clearTimeout(timer);
    await Promise.all(this.#running.values());
  }

  /** Through the event loop, so that a long queue of work that never waits cannot starve timers and sockets. */
  #dispatchSoon(): void {
    if (this.#dispatchIsDue) return;
    this.#dispatchIsDue = true;
    setImmediate(() => {
      this.#dispatchIsDue = false;
      for (const key of this.#waiting) {
        if (this.#running.size >= (this.options.concurrency ?? 4)) break;
        if (!this.#running.has(key)) this.#start(key);
      }
    });
  }

  #start(key: string): void {
    this.#waiting.delete(key);
    const done = this.#attempt(key).finally(() => {
      this.#running.delete(key);
      this.#dispatchSoon();
    });
    this.#running.set(key, done);
  }

  async #attempt(key: string): Promise<void> {
    try {
      await this.work(key);
      this.#failures.delete(key);
    } catch (error) {
      if (this.#stopped) return;
      const { log, longestBackoffMs = 10_000 } = this.options;
      const failures = (this.#failures.get(key) ?? 0) + 1;
      this.#failures.set(key, failures);
      log[isConflict(error) ? 'debug' : 'warn']({ key, failures, error: messageOf(error) }, 'will retry');
      this.addAfter(key, backoffMs(failures, longestBackoffMs));
    }
  }
}
