import { hostname } from 'node:os';
import { AGENT_LEASE_PREFIX, AGENT_LEASE_SECONDS } from '../../crds/agent-lease.ts';
import { messageOf } from '../../lib/errors.ts';
import { ignoreNotFound } from '../../lib/kube/api-error.ts';
import type { KubeClient } from '../../lib/kube/client.ts';
import { leases, microTime } from '../../lib/kube/lease.ts';
import type { Logger } from '../../lib/log.ts';

/** One renewal can be lost, or time out, and the next still comes in time. */
const RENEW_MS = (AGENT_LEASE_SECONDS * 1000) / 3;

/** Renews this node's Lease, by which the operator knows that an agent serves it. */
export class Heartbeat {
  #latest = { atMs: -Infinity, done: Promise.resolve() };
  #timer?: NodeJS.Timeout;
  #isFailing = false;

  constructor(
    private readonly client: KubeClient,
    private readonly nodeName: string,
    private readonly log: Logger,
  ) {}

  /** Agents run on every node, and one with no Disk would load the API server for nothing. */
  start(hasDisks: () => boolean): void {
    this.stop();
    this.#timer = setInterval(() => hasDisks() && this.#renew(), RENEW_MS).unref();
  }

  stop(): void {
    clearInterval(this.#timer);
  }

  /**
   * Resolves once a recent renewal has ended, well or not. The operator marks a Disk once for each silence, so an agent
   * that took the mark back without renewing, and then died again, would not be missed.
   */
  renewed(): Promise<void> {
    if (performance.now() - this.#latest.atMs > RENEW_MS) this.#renew();
    return this.#latest.done;
  }

  #renew(): void {
    const done = this.#write().then(
      () => void (this.#isFailing = false),
      (error: unknown) => {
        if (!this.#isFailing) this.log.warn({ error: messageOf(error) }, "could not renew the node's lease");
        this.#isFailing = true;
      },
    );
    this.#latest = { atMs: performance.now(), done };
  }

  /** With no precondition: locks on the node decide which agent serves, and the Lease only says that one does. */
  async #write(): Promise<void> {
    const { client } = this;
    const metadata = { namespace: client.namespace, name: AGENT_LEASE_PREFIX + this.nodeName };
    const spec = { holderIdentity: hostname(), leaseDurationSeconds: AGENT_LEASE_SECONDS, renewTime: microTime() };
    const call = { timeoutMs: RENEW_MS };
    const renewed = await client.patch(leases, metadata, { spec }, undefined, call).catch(ignoreNotFound);
    if (!renewed) await client.create(leases, { metadata, spec }, call);
  }
}
