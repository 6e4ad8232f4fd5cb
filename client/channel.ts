import { closeSync, constants, openSync } from 'node:fs';
import { setTimeout as delay } from 'node:timers/promises';
import { getSystemErrorName } from 'node:util';
import { messageOf } from '../lib/errors.ts';
import { Connection, Disconnected } from './connection.ts';
import type { Answer, Request } from './connection.ts';
import { StreamError } from './errors.ts';
import { Ring } from './ring.ts';

const RETRY_MS = 25;
/** For a first request. An open stream waits for its agent for as long as that takes, as a file's user would. */
const PATIENCE_MS = 60_000;

/** Of an error of the addon's. */
function hasErrno(error: unknown, ...codes: string[]): boolean {
  const { errno } = error as NodeJS.ErrnoException;
  return errno !== undefined && codes.includes(getSystemErrorName(errno));
}

export function isRefusal(error: unknown, code: StreamError['code']): error is StreamError {
  return error instanceof StreamError && error.code === code;
}

/** Asks, and if the engine wants a ring, asks again with a new one. `prepare` may fill that in first. */
export async function askWithRing(
  connection: Connection,
  request: Request,
  prepare?: (ring: Ring) => Promise<void>,
): Promise<Answer & { ring?: Ring }> {
  let ring: Ring;
  try {
    return await connection.ask(request);
  } catch (error) {
    if (!isRefusal(error, 'ring')) throw error;
    ring = new Ring(error.details.bytes!);
  }
  try {
    await prepare?.(ring);
    return { ...(await connection.ask(request, ring)), ring };
  } catch (error) {
    ring.free();
    throw error;
  }
}

/** Connections to one volume, one after another, through its agent's restarts. It keeps the mount busy. */
export class Channel {
  onWake?: () => void;
  /** Called when the stream cannot go on. */
  onFailure?: (error: Error) => void;
  /** Brings the stream back on a new connection. Set it once it is open. */
  reopen?: (connection: Connection) => Promise<unknown>;
  readonly #folder: number;
  #connection?: Connection;
  #last: Promise<unknown> = Promise.resolve();
  #ending?: Error;

  constructor(private readonly directory: string) {
    try {
      this.#folder = openSync(directory, constants.O_RDONLY | constants.O_DIRECTORY);
    } catch (error) {
      throw new StreamError('not-a-volume', messageOf(error));
    }
  }

  /** Runs work after all earlier work, and again if the engine goes away or is busy. */
  run<T>(work: (connection: Connection) => Promise<T>): Promise<T> {
    const result = this.#last.then(() => this.#retry(work));
    this.#last = result.catch(() => {});
    return result;
  }

  kick(): void {
    this.#connection?.kick();
  }

  close(why: Error = new StreamError('unreachable', 'the stream has been closed')): void {
    if (this.#ending) return;
    this.#ending = why;
    this.#connection?.close();
    closeSync(this.#folder);
  }

  async #retry<T>(work: (connection: Connection) => Promise<T>): Promise<T> {
    for (const startMs = performance.now(); ; await delay(RETRY_MS)) {
      try {
        if (this.#ending) throw this.#ending;
        return await work(this.#connection ?? (await this.#connect()));
      } catch (error) {
        if (hasErrno(error, 'ENOENT', 'ENOTSOCK'))
          throw new StreamError('not-a-volume', `${this.directory} is not the mount of a stream volume`);
        const isBusy = isRefusal(error, 'busy');
        if (!isBusy && !(error instanceof Disconnected) && !hasErrno(error, 'ECONNREFUSED', 'EAGAIN')) throw error;
        if (this.reopen || performance.now() - startMs < PATIENCE_MS) continue;
        throw isBusy ? error : new StreamError('unreachable', `no agent serves ${this.directory}`);
      }
    }
  }

  async #connect(): Promise<Connection> {
    const connection = (this.#connection = new Connection(this.#folder));
    connection.onEnd = (error) => {
      this.#connection = undefined;
      if (!(error instanceof Disconnected)) this.#fail(error);
      else if (this.reopen) this.run(() => Promise.resolve()).catch((failure: Error) => this.#fail(failure));
    };
    try {
      await this.reopen?.(connection);
    } catch (error) {
      connection.close();
      this.#connection = undefined;
      throw error;
    }
    connection.onWake = () => this.onWake?.();
    if (this.reopen) this.onWake?.();
    return connection;
  }

  #fail(error: Error): void {
    if (this.#ending) return;
    this.close(error);
    this.onFailure?.(error);
  }
}
