import { setTimeout as delay } from 'node:timers/promises';
import { identity as identityService } from '../lib/csi/identity.ts';
import { serveOnSocket } from '../lib/csi/server.ts';
import { startHealthServer } from '../lib/health-server.ts';
import { KubeClient } from '../lib/kube/client.ts';
import { EventRecorder } from '../lib/kube/event-recorder.ts';
import type { Logger } from '../lib/log.ts';
import { addProcessMetrics } from '../lib/process-metrics.ts';
import { ClusterCache } from './cluster/cache.ts';
import type { Context } from './context.ts';
import { controller } from './csi/controller.ts';
import { LeaderElection } from './leader-election.ts';
import { createMetrics } from './metrics.ts';
import { Placement } from './placement/placement.ts';
import { startReconcilers } from './reconcilers.ts';
import { QuotaLedger } from './schedules/quota-ledger.ts';
import { ThreadedAdmitter } from './schedules/threaded-admitter.ts';

const DEFAULT_LEASE_SECONDS = 15;
const FLUSH_MS = 2000;

export interface OperatorOptions {
  /** Absent: the pod's service account. */
  kubeconfig?: string;
  /** Where its Lease and the agents' are kept. */
  namespace: string;
  /** Tells this replica from the others. */
  identity: string;
  /** Absent: no CSI controller is served. */
  csiSocket?: string;
  /** 0 picks a free one. */
  metricsPort: number;
  /** How long a leader that has died is waited for. The other timings of the election follow from it. */
  leaseSeconds?: number;
  /** How long a stalled watch goes unnoticed, roughly. */
  watchSeconds?: number;
  /** How long a provisioned volume whose claim is gone waits for its PV. */
  abandonedVolumeGraceMs?: number;
  /** How long a mirror waits for a lost disk before it takes a spare. */
  spareAfterMs?: number;
  /** False: nodes with volumes are not kept from autoscalers. */
  keepNodes?: boolean;
  log: Logger;
}

export interface Operator {
  metricsPort: number;
  stop(): Promise<void>;
}

/** Resolves once it listens. It does not wait for the API server, and outlasts its outages. */
export async function startOperator(options: OperatorOptions): Promise<Operator> {
  const { namespace, identity, csiSocket, leaseSeconds = DEFAULT_LEASE_SECONDS, watchSeconds, log } = options;
  const client = await KubeClient.connect(options.kubeconfig);
  const cache = new ClusterCache(client, { log, watchSeconds });
  const lead = (): (() => Promise<void>) => startReconcilers(context, options);
  const election = new LeaderElection(client, { namespace, identity, leaseSeconds, log, lead });
  const metrics = createMetrics(cache, () => election.isLeader);
  const admitter = new ThreadedAdmitter((seconds) => metrics.admissionSeconds.observe(seconds));
  const events = new EventRecorder(client, 'steadio-operator', log);
  const quotas = new QuotaLedger(cache);
  const placement = new Placement(cache, admitter, quotas);
  const context: Context = {
    client,
    cache,
    admitter,
    quotas,
    placement,
    events,
    metrics,
    log,
    clock: Date.now,
    random: Math.random,
  };
  addProcessMetrics(metrics.registry);

  const readiness = (): string | undefined => (cache.hasSynced ? undefined : 'the cluster has not been read yet');
  const health = await startHealthServer({ port: options.metricsPort, registry: metrics.registry, readiness });
  const services = [identityService(() => cache.hasSynced), controller(context)];
  const csi = await (csiSocket ? serveOnSocket(csiSocket, services, log) : undefined)?.catch(async (error: unknown) => {
    await health.stop();
    throw error;
  });

  cache.start();
  void cache.synced().then(() => election.start());
  return {
    metricsPort: health.port,
    async stop() {
      await csi?.stop();
      // Together, so that stopping does not wait for a long admission.
      await Promise.all([election.stop(), admitter.stop()]);
      await cache.stop();
      await Promise.race([events.flush(), delay(FLUSH_MS, undefined, { ref: false })]);
      client.close();
      await health.stop();
    },
  };
}
