import type { Condition } from '../../crds/fields.ts';
import { streamReservations } from '../../crds/stream-reservation.ts';
import type { StreamReservation } from '../../crds/stream-reservation.ts';
import { ignoreNotFound } from '../../lib/kube/api-error.ts';
import { conditionOf } from '../../lib/kube/conditions.ts';
import { writeStatus } from '../../lib/kube/updates.ts';
import type { Context, Reconciler } from '../context.ts';
import { standingOf } from './standing.ts';
import { isWaiting, statusOf } from './status.ts';

/** A new message alone is no news: how much would fit changes with every neighbour. */
function isNews(now: Condition, before: Condition | undefined, admitted: Condition | undefined): boolean {
  const hasChanged = now.reason !== before?.reason;
  switch (now.type) {
    case 'Admitted':
      return hasChanged || now.observedGeneration !== before.observedGeneration;
    case 'Enforced':
      return false;
    case 'Ready':
      return hasChanged && now.reason !== admitted?.reason && !isWaiting(now);
    default:
      return hasChanged && (before !== undefined || now.status === 'False');
  }
}

/** Reports on each reservation, in its status, in events and in metrics. It decides nothing. */
export class ReservationReconciler implements Reconciler {
  constructor(private readonly context: Context) {}

  async reconcile(key: string): Promise<void> {
    const { cache, client } = this.context;
    const reservation = cache.reservations.get(key);
    const standing = reservation && (await standingOf(this.context, reservation));
    if (!standing) return;
    const status = statusOf(reservation, standing, {
      nodeHealth: (name) => cache.nodeHealth(name),
      qosClass: (name) => cache.classes.get(name),
    });
    const written = await writeStatus(client, streamReservations, reservation, status).catch(ignoreNotFound);
    if (written) this.#announce(reservation, written);
  }

  #announce(before: StreamReservation, after: StreamReservation): void {
    const { events, metrics } = this.context;
    for (const condition of after.status?.conditions ?? []) {
      if (!isNews(condition, conditionOf(before, condition.type), conditionOf(after, 'Admitted'))) continue;
      const { status, reason, message } = condition;
      const type = status === 'True' || isWaiting(condition) ? 'Normal' : 'Warning';
      events.record(streamReservations, after, { type, reason, message });
      if (condition.type === 'Admitted' && !isWaiting(condition)) {
        metrics.verdicts.inc({ result: status === 'True' ? 'admitted' : 'refused', reason });
      }
    }
  }
}
