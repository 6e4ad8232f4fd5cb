import { statSync } from 'node:fs';
import { native } from '../engine/addon.ts';
import { KeyedMutex } from '../state/locks.ts';
import { keeperSocket } from './keeper.ts';

const PING_INTERVAL_MS = 2000;

/** Keeps the keeper's copies in step with the agent's descriptors, also when the keeper comes late or is replaced. */
export class KeeperClient {
  readonly #socket: string;
  readonly #entrusted = new Map<string, number>();
  readonly #order = new KeyedMutex();
  /** Tells apart the keepers that have listened on the socket. Set while one of them holds everything. */
  #keeperInStep?: string;
  #checkedAtMs = -Infinity;

  constructor(stateDirectory: string) {
    this.#socket = keeperSocket(stateDirectory);
  }

  get inStep(): boolean {
    return this.#keeperInStep !== undefined;
  }

  /** What a predecessor left. The caller owns the descriptors, and drops each name before it closes one. */
  async inherit(): Promise<Map<string, number>> {
    for (const entry of Object.entries(await native().keeperList(this.#socket))) this.#entrusted.set(...entry);
    return new Map(this.#entrusted);
  }

  put(name: string, descriptor: number): Promise<void> {
    return this.#inOrder(() => {
      this.#entrusted.set(name, descriptor);
      return native().keeperPut(this.#socket, name, descriptor);
    });
  }

  drop(name: string): Promise<void> {
    return this.#inOrder(() => {
      this.#entrusted.delete(name);
      return native().keeperDrop(this.#socket, name);
    });
  }

  /** Has the keeper write out a mounted file system. Does nothing where there is no keeper. */
  async sync(mountPoint: string): Promise<void> {
    await native().keeperSync(this.#socket, mountPoint);
  }

  /** Hands everything to a keeper that is new. */
  check(): Promise<void> {
    return this.#inOrder(async () => {
      const keeper = this.#listener();
      this.#checkedAtMs = performance.now();
      if (!(await native().keeperDrop(this.#socket, 'ping'))) return false;
      if (keeper === this.#keeperInStep) return true;
      this.#keeperInStep = undefined;
      for (const [name, descriptor] of this.#entrusted) {
        if (!(await native().keeperPut(this.#socket, name, descriptor))) return false;
      }
      this.#keeperInStep = keeper;
      return true;
    });
  }

  /** Call it often. A new keeper shows in its socket at once; only a dead one takes asking, which is done less often. */
  async watch(): Promise<void> {
    const isDue = performance.now() - this.#checkedAtMs > PING_INTERVAL_MS;
    if (isDue || this.#listener() !== this.#keeperInStep) await this.check();
  }

  #listener(): string {
    const socket = statSync(this.#socket, { throwIfNoEntry: false });
    return `${socket?.ino}/${socket?.ctimeMs}`;
  }

  #inOrder(call: () => Promise<boolean>): Promise<void> {
    return this.#order.run('keeper', async () => {
      let answered = false;
      try {
        answered = await call();
      } finally {
        if (!answered) this.#keeperInStep = undefined;
      }
    });
  }
}
