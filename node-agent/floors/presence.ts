/** For how long no agent has run on this node: before this one started, and while it was stopped or frozen. */
import { stat, utimes, writeFile } from 'node:fs/promises';
import { join } from 'node:path';
import { performance } from 'node:perf_hooks';
import { processorSecondsOf } from '../engine/processor-times.ts';
import { unlessMissing } from '../state/files.ts';

interface Clocks {
  timeMs: number;
  idleMs: number;
  processorMs: number;
}

function readClocks(): Clocks {
  const { running = 0, waiting = 0 } = processorSecondsOf({ threadId: process.pid }) ?? {};
  return {
    timeMs: performance.now(),
    idleMs: performance.nodeTiming.idleTime,
    processorMs: (running + waiting) * 1000,
  };
}

export class Presence {
  #awayMs = 0;
  #last = readClocks();
  readonly #path: string;
  readonly #continued = (): void => this.#account(true);

  constructor(
    stateDirectory: string,
    private readonly tickMs: number,
  ) {
    this.#path = join(stateDirectory, 'last-served');
  }

  /** Starts from the time since a predecessor's last `mark`, if it left one. */
  async begin(): Promise<void> {
    const marked = await stat(this.#path).catch(unlessMissing);
    this.#awayMs = marked ? Math.max(0, Date.now() - marked.mtimeMs) : 0;
    this.#last = readClocks();
    process.on('SIGCONT', this.#continued);
  }

  /** Call it once in each `tickMs`. */
  tick(): void {
    // Timers run before signals, so after a stop the SIGCONT has yet to arrive.
    setImmediate(() => this.#account(false));
  }

  get awayMs(): number {
    this.#account(false);
    return this.#awayMs;
  }

  /** Only the file's time says anything, and it need not survive a power cut. */
  async mark(): Promise<void> {
    const now = new Date();
    await utimes(this.#path, now, now).catch(() => writeFile(this.#path, '', { mode: 0o600 }));
  }

  end(): void {
    process.off('SIGCONT', this.#continued);
  }

  /** The engines go on while this thread is busy, blocked or waiting for a processor. Only oversleeping is absence. */
  #account(wasStopped: boolean): void {
    const [last, now] = [this.#last, readClocks()];
    const offProcessorMs = now.timeMs - last.timeMs - (now.processorMs - last.processorMs);
    const asleepMs = wasStopped ? offProcessorMs : Math.min(offProcessorMs, now.idleMs - last.idleMs);
    if (asleepMs >= 2 * this.tickMs) this.#awayMs += asleepMs - this.tickMs;
    this.#last = now;
  }
}
