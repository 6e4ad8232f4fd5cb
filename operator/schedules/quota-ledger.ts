import type { Grant } from '../../crds/schedule.ts';
import type { StreamReservation } from '../../crds/stream-reservation.ts';
import { conditionOf } from '../../lib/kube/conditions.ts';
import { keyOf } from '../../lib/kube/kind.ts';
import { candidateOf } from '../admission/candidate.ts';
import type { Candidate } from '../admission/candidate.ts';
import { checkCandidate } from '../admission/decide.ts';
import { grantsOn } from '../admission/grants.ts';
import type { Quotas } from '../admission/next-schedule.ts';
import { quotaKeyOf } from '../admission/policy.ts';
import { queueOrder } from '../admission/queue.ts';
import type { ClusterCache } from '../cluster/cache.ts';

/** By then a schedule has been written and seen, or it never will be. */
const PENDING_MS = 30_000;

/** What each namespace holds of each class. Disks are planned side by side, so it counts unwritten grants too. */
export class QuotaLedger implements Quotas {
  readonly #pending = new Map<string, { grant: Grant; until: number }>();

  constructor(private readonly cache: ClusterCache) {}

  /** Those that the quota refused earlier go first where they fit now, and so do any that are `coming`. */
  usage(candidate: Candidate, nowMs: number, isComing: (other: StreamReservation) => boolean = () => false): Grant[] {
    const { request, spec } = candidate;
    if (!request || !spec.namespaceQuota) return [];
    const usage = [...this.cache.disksByQuota.get(quotaKeyOf(request)).flatMap(grantsOn), ...this.#unseen()];
    const order = queueOrder(nowMs);
    const wasRefused = (other: Candidate): boolean =>
      conditionOf(other.reservation, 'Admitted')?.reason === 'QuotaExceeded' && order(other, candidate) < 0;
    const ahead = this.cache
      .unadmittedOfQuota(quotaKeyOf(request))
      .filter(({ metadata }) => metadata.uid !== request.uid)
      .map((other) => candidateOf(other, spec, '', nowMs))
      .filter((other) => wasRefused(other) || isComing(other.reservation));
    for (const other of ahead.sort(order))
      if (other.request && !checkCandidate(other, usage)) usage.push(other.request);
    return usage;
  }

  /** Checks and counts in one step, so that nothing can come between. */
  take(candidate: Candidate, grant: Grant, nowMs: number): boolean {
    if (checkCandidate(candidate, this.usage(candidate, nowMs))) return false;
    if (candidate.spec?.namespaceQuota) this.#pending.set(grant.uid, { grant, until: performance.now() + PENDING_MS });
    return true;
  }

  #unseen(): Grant[] {
    for (const [uid, { grant, until }] of this.#pending) {
      const scheduled = this.cache.disksByGrant.get(uid).flatMap(grantsOn);
      const isSeen = scheduled.some((each) => each.uid === uid && each.observedGeneration >= grant.observedGeneration);
      const isGone = this.cache.reservations.get(keyOf(grant))?.metadata.uid !== uid;
      if (isSeen || isGone || performance.now() > until) this.#pending.delete(uid);
    }
    return [...this.#pending.values()].map(({ grant }) => grant);
  }
}
