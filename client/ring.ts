import { closeSync } from 'node:fs';
import { native } from '../node-agent/engine/addon.ts';

export const PAGE_BYTES = 4096;

/** As in native/streams/server/ring.h. */
export const WORDS = {
  progress: 0,
  time: 1,
  markCount: 2,
  wantsWake: 3,
  done: 8,
  kickAt: 9,
  hasFloor: 10,
  marks: 256,
  descriptors: 512,
} as const;

/** Memory that this process owns, and shares with the engine. */
export class Ring {
  readonly descriptor: number;
  readonly bytes: Buffer;
  readonly #memory: ArrayBuffer;
  readonly #words: BigUint64Array;
  #kickedAt = -1;

  constructor(size: number) {
    ({ descriptor: this.descriptor, memory: this.#memory } = native().createRing(size));
    this.bytes = Buffer.from(this.#memory);
    this.#words = new BigUint64Array(this.#memory);
  }

  get(word: number): number {
    return Number(Atomics.load(this.#words, word));
  }

  set(word: number, value: number): void {
    Atomics.store(this.#words, word, BigInt(value));
  }

  /** Returns whether the engine has asked to be told of this position. */
  advance(progress: number): boolean {
    this.set(WORDS.progress, progress);
    const kickAt = this.get(WORDS.kickAt);
    if (progress < kickAt || kickAt === this.#kickedAt) return false;
    this.#kickedAt = kickAt;
    return true;
  }

  free(): void {
    if (this.bytes.length === 0) return;
    closeSync(this.descriptor);
    native().freeRing(this.#memory);
  }
}
