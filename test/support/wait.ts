import { setTimeout as delay } from 'node:timers/promises';

const POLL_MS = 50;

/** Repeats `check` until it stops throwing, and returns its result. At the deadline, throws its last error. */
export async function eventually<T>(check: () => T | Promise<T>, timeoutMs = 30_000): Promise<T> {
  const deadline = performance.now() + timeoutMs;
  for (;;) {
    try {
      return await check();
    } catch (error) {
      if (performance.now() > deadline) throw error;
      await delay(POLL_MS);
    }
  }
}
