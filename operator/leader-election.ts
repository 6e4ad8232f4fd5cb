/**
 * Leader election on a Lease. It saves work and keeps events single, but safety does not rest on it: a leader that
 * was paused writes on for a moment, and only the preconditions on its writes stop it from doing harm.
 */
import { setTimeout as delay } from 'node:timers/promises';
import { messageOf } from '../lib/errors.ts';
import { isConflict } from '../lib/kube/api-error.ts';
import type { KubeClient } from '../lib/kube/client.ts';
import { leases, microTime } from '../lib/kube/lease.ts';
import type { Lease } from '../lib/kube/lease.ts';
import type { Logger } from '../lib/log.ts';

export const LEASE_NAME = 'steadio-operator';

export interface ElectionOptions {
  namespace: string;
  identity: string;
  leaseSeconds: number;
  log: Logger;
  /** Starts the leader's work, and returns a function that stops it. */
  lead: () => () => Promise<void>;
}

export class LeaderElection {
  readonly #stopping = new AbortController();
  readonly #leaseMs: number;
  #running?: Promise<void>;
  #stopLeading?: () => Promise<void>;
  #steppingDown = Promise.resolve();
  #expiry?: NodeJS.Timeout;
  /** Expiry is measured on this process's clock, from when it saw the Lease change: clocks of nodes differ. */
  #seen = { resourceVersion: '', at: 0 };

  constructor(
    private readonly client: KubeClient,
    private readonly options: ElectionOptions,
  ) {
    this.#leaseMs = options.leaseSeconds * 1000;
  }

  get isLeader(): boolean {
    return this.#stopLeading !== undefined;
  }

  /** Does nothing after `stop`. */
  start(): void {
    this.#running ??= this.#run();
  }

  /** Gives the Lease up, so that a successor need not wait for it to expire. */
  async stop(): Promise<void> {
    this.#stopping.abort();
    await this.#running;
    const wasLeader = this.isLeader;
    this.#stepDown();
    await this.#steppingDown;
    if (!wasLeader) return;
    await this.#release().catch((error) =>
      this.options.log.warn({ error: messageOf(error) }, 'could not release the lease'),
    );
  }

  async #run(): Promise<void> {
    const { signal } = this.#stopping;
    while (!signal.aborted) {
      try {
        const started = performance.now();
        if (await this.#acquireOrRenew()) this.#leadUntil(started + this.#leaseMs * 0.8);
        else this.#stepDown();
      } catch (error) {
        if (!isConflict(error)) this.options.log.warn({ error: messageOf(error) }, 'could not reach the lease');
      }
      await delay(this.#leaseMs / 6, undefined, { signal }).catch(() => {});
    }
  }

  async #acquireOrRenew(): Promise<boolean> {
    const { namespace, identity, leaseSeconds } = this.options;
    const call = { timeoutMs: this.#leaseMs / 3 };
    const metadata = { namespace, name: LEASE_NAME };
    const lease = await this.client.get(leases, metadata, call);
    const isOwn = lease?.spec.holderIdentity === identity;
    if (lease && !isOwn && !this.#isFree(lease)) return false;

    const now = microTime();
    const takeover = { acquireTime: now, leaseTransitions: (lease?.spec.leaseTransitions ?? -1) + 1 };
    const renewal = { holderIdentity: identity, leaseDurationSeconds: Math.ceil(leaseSeconds), renewTime: now };
    const spec = { ...lease?.spec, ...(!isOwn && takeover), ...renewal };
    await (lease
      ? this.client.replace(leases, { ...lease, spec }, call)
      : this.client.create(leases, { metadata, spec }, call));
    return true;
  }

  #isFree({ metadata: { resourceVersion = '' }, spec }: Lease): boolean {
    if (resourceVersion !== this.#seen.resourceVersion) this.#seen = { resourceVersion, at: performance.now() };
    return !spec.holderIdentity || performance.now() - this.#seen.at > (spec.leaseDurationSeconds ?? 0) * 1000;
  }

  #leadUntil(deadline: number): void {
    const remainingMs = deadline - performance.now();
    if (remainingMs <= 0) return;
    clearTimeout(this.#expiry);
    this.#expiry = setTimeout(() => this.#stepDown(), remainingMs);
    if (this.isLeader) return;
    this.options.log.info({ identity: this.options.identity }, 'leading');
    this.#stopLeading = this.options.lead();
  }

  #stepDown(): void {
    clearTimeout(this.#expiry);
    if (!this.#stopLeading) return;
    this.options.log.info({ identity: this.options.identity }, 'no longer leading');
    this.#steppingDown = this.#stopLeading();
    this.#stopLeading = undefined;
  }

  async #release(): Promise<void> {
    const call = { timeoutMs: this.#leaseMs / 6 };
    const lease = await this.client.get(leases, { namespace: this.options.namespace, name: LEASE_NAME }, call);
    if (lease?.spec.holderIdentity !== this.options.identity) return;
    await this.client.replace(leases, { ...lease, spec: { ...lease.spec, holderIdentity: undefined } }, call);
  }
}
