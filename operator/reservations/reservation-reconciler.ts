import type { Condition } from '../../crds/fields.ts';
import { windowAt } from '../../crds/schedule.ts';
import type { Grant } from '../../crds/schedule.ts';
import { streamReservations } from '../../crds/stream-reservation.ts';
import type { StreamReservation } from '../../crds/stream-reservation.ts';
import { ignoreNotFound } from '../../lib/kube/api-error.ts';
import { conditionOf } from '../../lib/kube/conditions.ts';
import { writeStatus } from '../../lib/kube/updates.ts';
import { isWaiting } from '../admission/refusal.ts';
import type { Context, Reconciler } from '../context.ts';
import { admissionStateOf } from './admission-state.ts';
import { statusOf } from './status.ts';

/** Timers do not follow a clock that is set, and cannot be longer than 24 days. */
const LONGEST_SLEEP_MS = 60_000;

function untilNextEdge(grant: Grant | undefined, nowMs: number): number | undefined {
  if (!grant?.window) return undefined;
  const { start, end } = windowAt(grant, nowMs * 1000);
  const waits = [start, end].map((edge) => Math.ceil(edge / 1000) - nowMs).filter((wait) => wait > 0);
  return Math.min(waits[0] ?? 0, LONGEST_SLEEP_MS);
}

/** As the agent judged it. Any other reason for Met to be False is one that Ready announces. */
function isMissed(reservation: StreamReservation): boolean {
  const met = conditionOf(reservation, 'Met');
  const told = ['Ready', 'Enforced'].map((type) => conditionOf(reservation, type)?.message);
  return met?.status === 'False' && !told.includes(met.message);
}

/** A new message alone is no news: how much would fit changes with every neighbour. */
function isNews(now: Condition, earlier: StreamReservation, later: StreamReservation): boolean {
  const [before, admitted] = [conditionOf(earlier, now.type), conditionOf(later, 'Admitted')];
  const hasChanged = now.reason !== before?.reason;
  switch (now.type) {
    case 'Admitted':
      return hasChanged || now.observedGeneration !== before.observedGeneration;
    case 'Enforced':
      return false;
    case 'Met':
      return hasChanged && [earlier, later].some(isMissed);
    case 'Ready':
      return hasChanged && now.reason !== admitted?.reason && !isWaiting(now);
    default:
      return hasChanged && (before !== undefined || now.status === 'False');
  }
}

/** Reports on each reservation, in its status, in events and in metrics. It decides nothing. */
export class ReservationReconciler implements Reconciler {
  constructor(private readonly context: Context) {}

  async reconcile(key: string): Promise<number | undefined> {
    const { cache, client, clock } = this.context;
    const reservation = cache.reservations.get(key);
    const state = reservation && (await admissionStateOf(this.context, reservation));
    if (!state) return;
    const nowMs = clock();
    const againMs = untilNextEdge(state.held?.grant, nowMs);
    const status = statusOf(reservation, state, {
      nowMs,
      nodeHealth: (name) => cache.nodeHealth(name),
      qosClass: (name) => cache.classes.get(name),
    });
    const written = await writeStatus(client, streamReservations, reservation, status).catch(ignoreNotFound);
    if (written) this.#announce(reservation, written);
    return againMs;
  }

  #announce(before: StreamReservation, after: StreamReservation): void {
    const { events, metrics } = this.context;
    for (const condition of after.status?.conditions ?? []) {
      if (!isNews(condition, before, after)) continue;
      const { status, reason, message } = condition;
      const type = status === 'True' || isWaiting(condition) || reason === 'Expired' ? 'Normal' : 'Warning';
      events.record(streamReservations, after, { type, reason, message });
      if (condition.type === 'Admitted' && !isWaiting(condition) && reason !== 'Expired') {
        metrics.verdicts.inc({ result: status === 'True' ? 'admitted' : 'refused', reason });
      }
    }
  }
}
