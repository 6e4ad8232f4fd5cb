/** How the gate tells the scheduler which nodes have room. */
import { TOPOLOGY_KEY } from '../../crds/fields.ts';
import { labelValueOf } from '../../crds/label-value.ts';
import type { Requirement } from '../../crds/selector.ts';
import { keyOf } from '../../lib/kube/kind.ts';
import type { ClusterCache } from '../cluster/cache.ts';
import { claimsOfPod } from '../cluster/pods.ts';
import type { Pod } from '../cluster/pods.ts';
import { isSteadios } from './new-claims.ts';
import { isEmpty } from './node-filter.ts';

const MAX_WEIGHT = 100;
const BEST_NODE_WEIGHT = 50;

function among(nodeNames: string[]): Requirement {
  return { key: TOPOLOGY_KEY, operator: 'In', values: nodeNames.map(labelValueOf) };
}

/**
 * A required affinity can never be widened, and takes the other nodes out of a spread constraint's count. It is the
 * lesser harm only where another driver would make a volume on whichever node the scheduler tried first.
 */
function mustNarrow(cache: ClusterCache, pod: Pod): boolean {
  const isSpread = pod.spec.topologySpreadConstraints?.some((each) => each.whenUnsatisfiable === 'DoNotSchedule');
  const claims = claimsOfPod(pod).flatMap((ref) => cache.claims.get(keyOf(ref)) ?? []);
  return !isSpread && claims.some((claim) => !claim.spec.volumeName && !isSteadios(cache, claim));
}

/** A merge patch of the pod's node affinity, for these nodes, the best first. All of its own terms still hold. */
export function affinityFor(cache: ClusterCache, pod: Pod, nodeNames: string[]): object {
  const own = pod.spec.affinity?.nodeAffinity;
  const preferences = own?.preferredDuringSchedulingIgnoredDuringExecution ?? [];
  const prefer = (weight: number, names: string[]): object => ({
    weight,
    preference: { matchExpressions: [among(names)] },
  });
  // Room outweighs all of the pod's own preferences together.
  const length = 1 + Math.ceil(preferences.reduce((sum, { weight }) => sum + weight, 0) / MAX_WEIGHT);
  const terms = own?.requiredDuringSchedulingIgnoredDuringExecution?.nodeSelectorTerms.map((term) =>
    isEmpty(term) ? term : { ...term, matchExpressions: [...(term.matchExpressions ?? []), among(nodeNames)] },
  );
  return {
    requiredDuringSchedulingIgnoredDuringExecution: mustNarrow(cache, pod)
      ? { nodeSelectorTerms: terms ?? [{ matchExpressions: [among(nodeNames)] }] }
      : undefined,
    preferredDuringSchedulingIgnoredDuringExecution: [
      ...preferences,
      ...Array.from({ length }, () => prefer(MAX_WEIGHT, nodeNames)),
      prefer(BEST_NODE_WEIGHT, nodeNames.slice(0, 1)),
    ],
  };
}
