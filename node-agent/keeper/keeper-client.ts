import { statSync } from 'node:fs';
import { rm } from 'node:fs/promises';
import { constants } from 'node:os';
import { setTimeout as delay } from 'node:timers/promises';
import { native } from '../engine/addon.ts';
import { KeyedMutex } from '../state/locks.ts';
import { isKeeperLeaving, keeperSocket } from './keeper.ts';

const PING_INTERVAL_MS = 2000;
const GROWTH_RETRY_MS = 200;
const { EAGAIN, EBUSY, ENOSYS, EPERM } = constants.errno;

/** Keeps the keeper's copies in step with the agent's descriptors, also when the keeper comes late or is replaced. */
export class KeeperClient {
  readonly #socket: string;
  readonly #entrusted = new Map<string, number>();
  readonly #order = new KeyedMutex();
  /** Tells apart the keepers that have listened on the socket. Set while one of them holds everything. */
  #keeperInStep?: string;
  #checkedAtMs = -Infinity;
  #isClosing = false;

  constructor(stateDirectory: string) {
    this.#socket = keeperSocket(stateDirectory);
  }

  get inStep(): boolean {
    return this.#keeperInStep !== undefined;
  }

  /** Copies of what the keeper holds. The caller owns them. */
  async list(): Promise<Map<string, number>> {
    return new Map(Object.entries(await native().keeperList(this.#socket)));
  }

  /** Notes a descriptor that came from `list`. The caller drops its name before it closes it. */
  adopt(name: string, descriptor: number): void {
    this.#entrusted.set(name, descriptor);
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

  /** Has the keeper write out a mounted file system. Resolves to false where there is no keeper. */
  sync(mountPoint: string): Promise<boolean> {
    return native().keeperSync(this.#socket, mountPoint);
  }

  /** Has the keeper write a setting that waits for a volume's requests. Resolves to false where there is no keeper. */
  write(file: string, text: string): Promise<boolean> {
    return native().keeperWrite(this.#socket, file, text);
  }

  /** Has the keeper grow a loop device, or a mounted file system and write that out. */
  async grow(path: string, bytes: number): Promise<void> {
    for (;;) {
      try {
        if (await native().keeperGrow(this.#socket, path, bytes)) return;
        throw new Error('the file system grows when a keeper is running on this node');
      } catch (error) {
        const errno = -((error as NodeJS.ErrnoException).errno ?? 0);
        if (errno === ENOSYS || errno === EPERM) {
          const problem = "the file system grows at its next mount, or once this node's keeper has been updated";
          throw new Error(problem, { cause: error });
        }
        // The growth that a predecessor asked for is still under way.
        if (errno !== EBUSY && errno !== EAGAIN) throw error;
        await delay(GROWTH_RETRY_MS);
      }
    }
  }

  /** Rejects if the keeper that runs could not remove a ublk device. */
  async checkUblk(): Promise<void> {
    await native().keeperCheckUblk(this.#socket);
  }

  /** Hands everything to a keeper that is new, and lets one go that is asking to. */
  check(): Promise<void> {
    return this.#inOrder(async () => {
      const keeper = this.#listener();
      this.#checkedAtMs = performance.now();
      if (!this.#isClosing && isKeeperLeaving(this.#socket)) await rm(this.#socket, { force: true });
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

  /** Brings the keeper up to date for the last time. One that is told to end from now on waits for the next agent. */
  async close(): Promise<void> {
    this.#isClosing = true;
    await this.check();
    await this.#order.close();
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
