import { setTimeout as delay } from 'node:timers/promises';
import { AGENT_AWAY, AGENT_LEASE_PREFIX, AGENT_LEASE_SECONDS } from '../../crds/agent-lease.ts';
import { disks } from '../../crds/disk.ts';
import type { Disk } from '../../crds/disk.ts';
import { messageOf } from '../../lib/errors.ts';
import { fails, setConditions } from '../../lib/kube/conditions.ts';
import { leases } from '../../lib/kube/lease.ts';
import type { Lease } from '../../lib/kube/lease.ts';
import { updateStatus } from '../../lib/kube/updates.ts';
import { WorkQueue } from '../../lib/kube/work-queue.ts';
import type { Context } from '../context.ts';
import { isAgentAway } from './agent-away.ts';
import { LONGEST_GAP_MS, Silences } from './silences.ts';
import type { Sign, Silence } from './silences.ts';

const LOOK_MS = 2000;

/**
 * Turns Ready to False on the Disks of an agent that has fallen silent; all else follows from that condition.
 * It lists the Leases and does not watch them, because a watch that has stalled looks just like silence.
 */
export class AgentWatch {
  readonly #silences = new Silences();
  /** Each Disk is marked once in a silence. An agent that takes the mark back is there, though it renews no Lease. */
  readonly #marked = new WeakMap<Silence, Set<string | undefined>>();
  readonly #stopping = new AbortController();
  readonly #marking: WorkQueue;
  readonly #clearing: WorkQueue;
  readonly #running: Promise<void>;

  constructor(
    private readonly context: Context,
    private readonly namespace: string,
  ) {
    const log = context.log.child({ reconciler: 'AgentWatch' });
    this.#marking = new WorkQueue((name) => this.#mark(name), { log });
    this.#clearing = new WorkQueue((name) => context.client.delete(leases, { namespace, name }), { log });
    this.#running = this.#run();
  }

  async stop(): Promise<void> {
    this.#stopping.abort();
    await Promise.all([this.#running, this.#marking.stop(), this.#clearing.stop()]);
  }

  async #run(): Promise<void> {
    const { signal } = this.#stopping;
    while (!signal.aborted) {
      const pause = delay(LOOK_MS, undefined, { signal }).catch(() => {});
      await this.#look().catch((error: unknown) => {
        this.#silences.interrupt();
        if (!signal.aborted) this.context.log.warn({ error: messageOf(error) }, "could not read the agents' leases");
      });
      await pause;
    }
  }

  async #look(): Promise<void> {
    const { cache, client } = this.context;
    const askedMs = performance.now();
    const call = { namespace: this.namespace, timeoutMs: LONGEST_GAP_MS, signal: this.#stopping.signal };
    const byNode = new Map(
      ((await client.list(leases, call)).items as Lease[])
        .filter(({ metadata }) => metadata.name.startsWith(AGENT_LEASE_PREFIX))
        .map((lease) => [lease.metadata.name.slice(AGENT_LEASE_PREFIX.length), lease]),
    );
    const all = cache.disks.list();
    const signs = new Map<string, Sign>();
    for (const { nodeName } of all.map(({ spec }) => spec)) {
      const lease = byNode.get(nodeName);
      // Without a Lease nothing is known of the agent, and its own last word stands for as long as its Node does.
      if (!lease && cache.nodes.exists(nodeName)) continue;
      const toleranceMs = (lease?.spec.leaseDurationSeconds ?? AGENT_LEASE_SECONDS) * 1000;
      signs.set(nodeName, { version: lease?.spec.renewTime ?? '', toleranceMs });
    }
    this.#silences.observe(signs, askedMs, performance.now());
    for (const disk of all) if (this.#unmarkedSilenceOf(disk)) this.#marking.add(disk.metadata.name);

    for (const [nodeName, { metadata }] of byNode) {
      if (!signs.has(nodeName) && !cache.nodes.exists(nodeName)) this.#clearing.add(metadata.name);
    }
  }

  #unmarkedSilenceOf({ metadata, spec }: Disk): Silence | undefined {
    const silence = this.#silences.overdue(spec.nodeName);
    return silence && !this.#marked.get(silence)?.has(metadata.uid) ? silence : undefined;
  }

  async #mark(name: string): Promise<void> {
    const { cache, client, events } = this.context;
    const disk = cache.disks.get(name);
    const silence = disk && this.#unmarkedSilenceOf(disk);
    if (!silence) return;
    const message = `the agent on node ${disk.spec.nodeName} has stopped, or cannot reach the API server; IO waits while no agent runs`;
    const away = { reason: AGENT_AWAY, message };
    const ready = { ...fails('Ready', away), observedGeneration: disk.metadata.generation };
    await updateStatus(client, disks, disk.metadata, ({ status }) => ({
      ...status,
      conditions: setConditions(status?.conditions, [ready]),
    }));
    this.#marked.set(silence, (this.#marked.get(silence) ?? new Set<string | undefined>()).add(disk.metadata.uid));
    if (!isAgentAway(disk)) events.record(disks, disk, { type: 'Warning', ...away });
  }
}
