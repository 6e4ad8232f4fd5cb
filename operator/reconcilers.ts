import { WorkQueue } from '../lib/kube/work-queue.ts';
import { AgentWatch } from './agents/agent-watch.ts';
import { ClaimReconciler } from './claims/claim-reconciler.ts';
import type { Context, Reconciler } from './context.ts';
import { DiskSetWatch } from './fleet/disk-set-watch.ts';
import { NodeGuard } from './fleet/node-guard.ts';
import { MoveReconciler } from './moves/move-reconciler.ts';
import { GateReconciler } from './placement/gate-reconciler.ts';
import { ReservationReconciler } from './reservations/reservation-reconciler.ts';
import { ScheduleReconciler } from './schedules/schedule-reconciler.ts';
import { startTriggers } from './triggers.ts';
import { DiskGuard } from './volumes/disk-guard.ts';
import { VolumeReconciler } from './volumes/volume-reconciler.ts';

interface Settings {
  namespace: string;
  abandonedVolumeGraceMs?: number;
  spareAfterMs?: number;
  keepNodes?: boolean;
}

function queueFor(reconciler: Reconciler, { log }: Context): WorkQueue {
  const work = async (key: string): Promise<void> => {
    const againMs = await reconciler.reconcile(key);
    if (typeof againMs === 'number') queue.addAfter(key, againMs);
  };
  const queue = new WorkQueue(work, { log: log.child({ reconciler: reconciler.constructor.name }) });
  return queue;
}

/** The leader's work. The cache must have synced. Returns a function that stops it. */
export function startReconcilers(
  context: Context,
  { namespace, abandonedVolumeGraceMs, spareAfterMs, keepNodes = true }: Settings,
): () => Promise<void> {
  const queues = {
    schedules: queueFor(new ScheduleReconciler(context), context),
    reservations: queueFor(new ReservationReconciler(context), context),
    volumes: queueFor(new VolumeReconciler(context, abandonedVolumeGraceMs), context),
    claims: queueFor(new ClaimReconciler(context), context),
    gates: queueFor(new GateReconciler(context), context),
    moves: queueFor(new MoveReconciler(context, spareAfterMs), context),
    diskGuards: queueFor(new DiskGuard(context), context),
    nodeGuards: queueFor(new NodeGuard(context, keepNodes), context),
  };
  const stopTriggers = startTriggers(context.cache, queues);
  const agents = new AgentWatch(context, namespace);
  const diskSets = new DiskSetWatch(context);
  return async () => {
    stopTriggers();
    await Promise.all([agents, diskSets, ...Object.values(queues)].map((each) => each.stop()));
  };
}
