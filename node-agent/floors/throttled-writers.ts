/**
 * Times how long a volume's buffered writers are held at a bound on dirty pages. They then sleep in the kernel while the
 * volume may be idle, and no counter shows it. So the node's threads are searched now and then, and those found are sampled.
 */
import { readFileSync, readdirSync, readlinkSync } from 'node:fs';
import { readFile } from 'node:fs/promises';
import { join } from 'node:path';
import { setTimeout as delay, setImmediate } from 'node:timers/promises';
import { processorSecondsOf } from '../engine/processor-times.ts';

const SAMPLE_MS = 50;
const FORGET_MS = 5000;
/** A search reads a file for each thread of the node, so it rests this many times as long as it ran. */
const REST_FACTOR = 200;
const LEAST_REST_MS = 1000;
const OUTSIDE_SYSTEM_CALL = '-1';

function processorSeconds(): number {
  return processorSecondsOf({ threadId: process.pid })?.running ?? performance.now() / 1000;
}

/** Processes may go at any moment. */
function entriesOf(folder: string): string[] {
  try {
    return readdirSync(folder).filter((name) => /^\d+$/.test(name));
  } catch {
    return [];
  }
}

function isThrottled(thread: string): boolean {
  try {
    return readFileSync(join(thread, 'wchan'), 'utf8').startsWith('balance_dirty_pages');
  } catch {
    return false;
  }
}

/** Loop devices have a major number of their own. ublk's are among those of any driver. */
function mayBeVolume(device: string): boolean {
  try {
    return device.startsWith('7:') || /\/ublkb\d+$/.test(readlinkSync(`/sys/dev/block/${device}`));
  } catch {
    return false;
  }
}

/** A thread that is held in a page fault has written to a shared mapping. Which one, the kernel does not say. */
function onlyMappedVolume(maps: string): string | undefined {
  const numbers = [...maps.matchAll(/^\S+ .w.s \S+ (\w+):(\w+)/gm)].map(
    ([, major, minor]) => `${parseInt(major!, 16)}:${parseInt(minor!, 16)}`,
  );
  const volumes = [...new Set(numbers)].filter(mayBeVolume);
  return volumes.length === 1 ? volumes[0] : undefined;
}

/** Like "7:12". It is found without touching the file, whose file system may hang. */
async function deviceWrittenBy(thread: string): Promise<string | undefined> {
  const read = (...path: string[]): Promise<string> => readFile(join(thread, ...path), 'utf8').catch(() => '');
  const [call, firstArgument] = (await read('syscall')).split(' ');
  if (call === OUTSIDE_SYSTEM_CALL) return onlyMappedVolume(await read('maps'));
  // The first argument of every call that writes is the descriptor.
  const descriptor = Number(firstArgument);
  const mount = /^mnt_id:\s*(\d+)/m.exec(await read('fdinfo', String(descriptor)))?.[1];
  return mount && new RegExp(`^${mount} \\d+ (\\S+)`, 'm').exec(await read('mountinfo'))?.[1];
}

export class ThrottledWriters {
  /** By the thread's folder. */
  readonly #suspects = new Map<string, { device: string; seenAtMs: number }>();
  readonly #throttledMs = new Map<string, number>();
  #isWanted = false;
  #restsUntilMs = 0;
  #isSampling = false;

  constructor(private readonly hostRoot: string) {}

  /** So far, for the device with this number. */
  throttledMs(device: string): number {
    return this.#throttledMs.get(device) ?? 0;
  }

  /** Asks for a search, since a volume that is being written has less than its floor. */
  want(): void {
    this.#isWanted = true;
  }

  /** Call it often. It does nothing unless a search is wanted and due. */
  async search(): Promise<void> {
    if (!this.#isWanted || performance.now() < this.#restsUntilMs) return;
    this.#isWanted = false;
    const processes = join(this.hostRoot, 'proc');
    const before = processorSeconds();
    for (const id of entriesOf(processes)) {
      const threads = entriesOf(join(processes, id, 'task')).map((thread) => join(processes, id, 'task', thread));
      for (const thread of threads.filter(isThrottled)) {
        const device = await deviceWrittenBy(thread);
        if (device) this.#suspects.set(thread, { device, seenAtMs: performance.now() });
      }
      await setImmediate();
    }
    const ranMs = (processorSeconds() - before) * 1000;
    this.#restsUntilMs = performance.now() + Math.max(LEAST_REST_MS, REST_FACTOR * ranMs);
    if (!this.#isSampling) void this.#sample();
  }

  async #sample(): Promise<void> {
    this.#isSampling = true;
    for (let lastMs = performance.now(); this.#suspects.size > 0;) {
      await delay(SAMPLE_MS, undefined, { ref: false });
      const nowMs = performance.now();
      const held = new Set<string>();
      for (const [thread, suspect] of this.#suspects) {
        if (isThrottled(thread)) {
          suspect.seenAtMs = nowMs;
          held.add(suspect.device);
        } else if (nowMs - suspect.seenAtMs > FORGET_MS) this.#suspects.delete(thread);
      }
      for (const device of held) this.#throttledMs.set(device, this.throttledMs(device) + nowMs - lastMs);
      lastMs = nowMs;
    }
    this.#isSampling = false;
  }
}
