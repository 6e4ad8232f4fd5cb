import { setTimeout as delay } from 'node:timers/promises';
import { z } from 'zod';
import { messageOf } from '../errors.ts';
import type { Logger } from '../log.ts';
import { ApiError, isOverloaded } from './api-error.ts';
import { backoffMs } from './backoff.ts';
import type { KubeClient } from './client.ts';
import { keyOf } from './kind.ts';
import type { Kind, KubeObject } from './kind.ts';

const DEFAULT_WATCH_SECONDS = 20;
const LONGEST_BACKOFF_MS = 5000;
const LONGEST_ASKED_MS = 60_000;

export interface InformerOptions {
  log: Logger;
  fieldSelector?: string;
  /** Each watch is asked to end after this long. One that does not has stalled, so this bounds staleness. */
  watchSeconds?: number;
}

/** `current` is undefined after a deletion, and `previous` for a new object. */
export type ChangeListener<T> = (key: string, current: T | undefined, previous: T | undefined) => void;

/** A cache of one kind, under the keys of `keyOf`. It keeps what it has while the API server is away. */
export class Informer<T extends KubeObject> {
  /** Resolves when the first list is in the cache, or on `stop`. */
  readonly synced: Promise<void>;
  readonly #client: KubeClient;
  readonly #kind: Kind<T>;
  readonly #options: InformerOptions;
  readonly #objects = new Map<string, T>();
  readonly #malformed = new Set<string>();
  readonly #listeners = new Set<ChangeListener<T>>();
  readonly #stopping = new AbortController();
  #hasSynced = false;
  #resolveSynced!: () => void;
  #running?: Promise<void>;

  constructor(client: KubeClient, kind: Kind<T>, options: InformerOptions) {
    this.#client = client;
    this.#kind = kind;
    this.#options = { ...options, log: options.log.child({ kind: kind.kind }) };
    this.synced = new Promise((resolve) => (this.#resolveSynced = resolve));
  }

  get hasSynced(): boolean {
    return this.#hasSynced;
  }

  start(): void {
    this.#running ??= this.#run();
  }

  async stop(): Promise<void> {
    this.#stopping.abort();
    await this.#running;
    this.#resolveSynced();
  }

  /** For a malformed object, its last good version if there was one. */
  get(key: string): T | undefined {
    return this.#objects.get(key);
  }

  /** True of a malformed object too: ask this, not `get`, before acting on an absence. */
  exists(key: string): boolean {
    return this.#objects.has(key) || this.#malformed.has(key);
  }

  list(): T[] {
    return [...this.#objects.values()];
  }

  /** Returns a function that ends the subscription. */
  onChange(listener: ChangeListener<T>): () => void {
    this.#listeners.add(listener);
    return () => this.#listeners.delete(listener);
  }

  async #run(): Promise<void> {
    const { signal } = this.#stopping;
    let failures = 0;
    let resourceVersion: string | undefined;
    while (!signal.aborted) {
      let waitMs = backoffMs(1, LONGEST_BACKOFF_MS);
      try {
        resourceVersion ??= await this.#list();
        resourceVersion = await this.#watch(resourceVersion);
        failures = 0;
      } catch (error) {
        if (signal.aborted) return;
        // A list would add to an overload. Any other failure may be a 410, or a server restored to an earlier state.
        if (!isOverloaded(error)) resourceVersion = undefined;
        this.#options.log.warn(
          { error: messageOf(error) },
          `watch failed; ${resourceVersion ? 'resuming' : 'listing again'}`,
        );
        const askedMs = error instanceof ApiError ? Math.min(error.retryAfterMs, LONGEST_ASKED_MS) : 0;
        waitMs = askedMs + backoffMs(++failures, LONGEST_BACKOFF_MS);
      }
      await delay(waitMs, undefined, { signal }).catch(() => {});
    }
  }

  async #list(): Promise<string> {
    const { fieldSelector } = this.#options;
    const { items, metadata } = await this.#client.list(this.#kind, { fieldSelector, signal: this.#stopping.signal });
    const before = new Map(this.#objects);
    const gone = new Set([...before.keys(), ...this.#malformed]);
    for (const item of items) gone.delete(this.#store(item));
    for (const key of gone) this.#forget(key);
    this.#hasSynced = true;
    this.#resolveSynced();
    // Listeners are told only now, so that none of them sees half a list.
    for (const key of new Set([...gone, ...this.#objects.keys()])) {
      if (gone.has(key) || before.get(key) !== this.#objects.get(key)) this.#notify(key, before.get(key));
    }
    return metadata.resourceVersion;
  }

  /** Returns the resourceVersion to go on from. */
  async #watch(resourceVersion: string): Promise<string> {
    const { fieldSelector, watchSeconds = DEFAULT_WATCH_SECONDS } = this.#options;
    const events = this.#client.watch(this.#kind, {
      fieldSelector,
      resourceVersion,
      timeoutSeconds: watchSeconds,
      timeoutMs: watchSeconds * 1250 + 1000,
      signal: this.#stopping.signal,
    });
    for await (const { type, object } of events) {
      if (type === 'ERROR') throw new ApiError(object.code, object.message);
      resourceVersion = object.metadata.resourceVersion ?? resourceVersion;
      if (type === 'BOOKMARK') continue;
      const key = keyOf(object.metadata);
      const previous = this.#objects.get(key);
      if (type === 'DELETED') this.#forget(key);
      else this.#store(object);
      if (type === 'DELETED' || previous !== this.#objects.get(key)) this.#notify(key, previous);
    }
    return resourceVersion;
  }

  #store(raw: KubeObject): string {
    const key = keyOf(raw.metadata);
    if (this.#objects.get(key)?.metadata.resourceVersion === raw.metadata.resourceVersion) return key;
    const { data, error } = this.#kind.schema.safeParse(raw);
    if (error) {
      this.#options.log.error({ key, error: z.prettifyError(error) }, 'skipping a malformed object');
      this.#malformed.add(key);
    } else {
      this.#malformed.delete(key);
      this.#objects.set(key, data);
    }
    return key;
  }

  #forget(key: string): void {
    this.#objects.delete(key);
    this.#malformed.delete(key);
  }

  #notify(key: string, previous: T | undefined): void {
    for (const listener of [...this.#listeners]) {
      try {
        listener(key, this.#objects.get(key), previous);
      } catch (error) {
        this.#options.log.error({ key, err: error }, 'a listener failed');
      }
    }
  }
}
