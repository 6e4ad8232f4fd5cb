import type { Grant } from '../../crds/schedule.ts';
import type { StreamReservation } from '../../crds/stream-reservation.ts';
import { conditionOf } from '../../lib/kube/conditions.ts';
import { keyOf } from '../../lib/kube/kind.ts';
import { checkQuota, quotaKeyOf } from '../admission/policy.ts';
import type { Refusal } from '../admission/request.ts';
import type { ClusterCache } from '../cluster/cache.ts';
import { applicantOf, grantsOn } from '../reservations/wishes.ts';
import type { Applicant } from '../reservations/wishes.ts';
import { byTurn } from './line.ts';

/** By then a schedule has been written and seen, or it never will be. */
const PENDING_MS = 30_000;

/** What each namespace holds of each class. Disks are planned side by side, so it counts unwritten grants too. */
export class QuotaLedger {
  readonly #pending = new Map<string, { grant: Grant; until: number }>();

  constructor(private readonly cache: ClusterCache) {}

  /** Those that the quota refused earlier go first where they fit now, and so do any that are `coming`. */
  refusal(applicant: Applicant, isComing: (other: StreamReservation) => boolean = () => false): Refusal | undefined {
    const { wanted, spec } = applicant;
    if (!wanted || !spec?.namespaceQuota) return undefined;
    const held = [...this.cache.disksByQuota.get(quotaKeyOf(wanted)).flatMap(grantsOn), ...this.#unseen()];
    const wasRefused = (other: Applicant): boolean =>
      conditionOf(other.reservation, 'Admitted')?.reason === 'QuotaExceeded' && byTurn(other, applicant) < 0;
    const ahead = this.cache
      .unadmittedOfQuota(quotaKeyOf(wanted))
      .filter(({ metadata }) => metadata.uid !== wanted.uid)
      .map((other) => applicantOf(other, spec, ''))
      .filter((other) => wasRefused(other) || isComing(other.reservation));
    for (const other of ahead.sort(byTurn)) {
      if (other.wanted && !checkQuota(held, other.wanted, spec)) held.push(other.wanted);
    }
    return checkQuota(held, wanted, spec);
  }

  /** Checks and counts in one step, so that nothing can come between. */
  take(applicant: Applicant, grant: Grant): boolean {
    if (this.refusal(applicant)) return false;
    if (applicant.spec?.namespaceQuota) this.#pending.set(grant.uid, { grant, until: performance.now() + PENDING_MS });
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
