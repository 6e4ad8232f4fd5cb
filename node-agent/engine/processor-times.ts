/** What the kernel's scheduler has counted for an engine's thread. */
import { readFileSync } from 'node:fs';
import type { Engine } from './types.ts';

/** Waiting: ready to run, while the processors ran something else. */
export type ProcessorSeconds = Record<'running' | 'waiting', number>;

/** Nothing if the thread is not running, or the kernel is built without CONFIG_SCHED_INFO. */
export function processorSecondsOf({ threadId }: Pick<Engine, 'threadId'>): ProcessorSeconds | undefined {
  try {
    const [running, waiting] = readFileSync(`/proc/self/task/${threadId}/schedstat`, 'utf8').split(' ');
    return { running: Number(running) / 1e9, waiting: Number(waiting) / 1e9 };
  } catch {
    return undefined;
  }
}

/** Whether the thread has a processor or wants one. Otherwise it sleeps, or waits for a disk. */
export function isRunnable({ threadId }: Engine): boolean {
  try {
    return readFileSync(`/proc/self/task/${threadId}/stat`, 'utf8').includes(') R ');
  } catch {
    return false;
  }
}
