import type { KubeClient } from '../lib/kube/client.ts';
import type { EventRecorder } from '../lib/kube/event-recorder.ts';
import type { Logger } from '../lib/log.ts';
import type { Admitter } from './admission/admitter.ts';
import type { ClusterCache } from './cluster/cache.ts';
import type { OperatorMetrics } from './metrics.ts';
import type { Placement } from './placement/placement.ts';
import type { QuotaLedger } from './schedules/quota-ledger.ts';

/** What the reconcilers and the CSI controller share. */
export interface Context {
  client: KubeClient;
  cache: ClusterCache;
  admitter: Admitter;
  quotas: QuotaLedger;
  placement: Placement;
  events: EventRecorder;
  metrics: OperatorMetrics;
  log: Logger;
  /** In milliseconds since 1970. Read once for each decision, which has no clock of its own. */
  clock: () => number;
  /** In [0, 1). */
  random: () => number;
}

export interface Reconciler {
  /** May resolve to a time in milliseconds after which to look again, though nothing changes. */
  reconcile(key: string): Promise<number | void>;
}
