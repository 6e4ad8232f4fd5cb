/** The scheduler's filters that depend on the pod and the node alone. It applies these again, and all others. */
import { meets, selects } from '../../crds/selector.ts';
import type { ClusterCache } from '../cluster/cache.ts';
import type { Node, Taint } from '../cluster/core-kinds.ts';
import { claimsOfPod } from '../cluster/pods.ts';
import type { NodeTerm, Pod } from '../cluster/pods.ts';
import { volumeOf } from './new-claims.ts';

const CORDON: Taint = { key: 'node.kubernetes.io/unschedulable', effect: 'NoSchedule' };

/** A term without requirements matches no node. */
export function isEmpty({ matchExpressions = [], matchFields = [] }: NodeTerm): boolean {
  return matchExpressions.length + matchFields.length === 0;
}

function matches({ metadata }: Node, term: NodeTerm): boolean {
  const { matchExpressions = [], matchFields = [] } = term;
  return (
    !isEmpty(term) &&
    matchExpressions.every((each) => meets(metadata.labels, each)) &&
    matchFields.every((each) => meets({ 'metadata.name': metadata.name }, each))
  );
}

function tolerates({ spec }: Pod, taint: Taint): boolean {
  return (spec.tolerations ?? []).some(({ key, operator = 'Equal', value = '', effect }) => {
    if ((key && key !== taint.key) || (effect && effect !== taint.effect)) return false;
    if (operator === 'Equal') return value === (taint.value ?? '');
    return meets({ taint: taint.value ?? '' }, { key: 'taint', operator, values: [value] });
  });
}

function mayRunOn(pod: Pod, node: Node): boolean {
  const { nodeSelector, affinity } = pod.spec;
  const terms = affinity?.nodeAffinity?.requiredDuringSchedulingIgnoredDuringExecution?.nodeSelectorTerms;
  const taints = [...(node.spec?.taints ?? []), ...(node.spec?.unschedulable ? [CORDON] : [])];
  return (
    selects({ matchLabels: nodeSelector }, node.metadata.labels) &&
    (terms?.some((term) => matches(node, term)) ?? true) &&
    taints.every((taint) => taint.effect === 'PreferNoSchedule' || tolerates(pod, taint))
  );
}

/** Those that pass these filters, and have all of the pod's volumes that exist. */
export function nodesFor(cache: ClusterCache, pod: Pod): Node[] {
  const homes = claimsOfPod(pod).flatMap((ref) => volumeOf(cache, ref)?.spec.nodeName ?? []);
  return cache.nodes.list().filter((node) => homes.every((home) => home === node.metadata.name) && mayRunOn(pod, node));
}

/** The weight of the pod's own preferences that the node meets. */
export function appealOf({ spec }: Pod, node: Node): number {
  const preferences = spec.affinity?.nodeAffinity?.preferredDuringSchedulingIgnoredDuringExecution ?? [];
  return preferences.reduce((sum, { weight, preference }) => sum + (matches(node, preference) ? weight : 0), 0);
}
