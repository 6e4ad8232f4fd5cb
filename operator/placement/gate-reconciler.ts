import { TOPOLOGY_KEY } from '../../crds/fields.ts';
import { formatBytes } from '../../crds/units.ts';
import { ignoreNotFound } from '../../lib/kube/api-error.ts';
import { conditionOf } from '../../lib/kube/conditions.ts';
import { keyOf } from '../../lib/kube/kind.ts';
import { expiryOf } from '../admission/candidate.ts';
import { queueOrder } from '../admission/queue.ts';
import { isAgentAway } from '../agents/agent-away.ts';
import { diskNameOf } from '../cluster/binding.ts';
import { PLACEMENT_GATE, claimsOfPod, pods } from '../cluster/pods.ts';
import type { NodeAffinity, Pod } from '../cluster/pods.ts';
import type { Context, Reconciler } from '../context.ts';
import { candidatesOf, newClaimsOf, volumeNameFor } from './new-claims.ts';
import { appealOf, isEmpty, mayRunOn } from './node-filter.ts';

/** They go into the pod, and are the scheduler's whole choice. */
const MAX_NODES_OFFERED = 256;
/** Assumed volumes lapse and windows pass with no change in the cluster. */
const RECHECK_MS = 5000;

/** Without `nodeNames`, the scheduler needs no help. */
type Verdict = { nodeNames?: string[]; refusal?: undefined } | { refusal: string };

/** Every term of the pod's own gains one requirement, so they all still hold. */
function narrowed(own: NodeAffinity | undefined, nodeNames: string[]): NodeAffinity {
  const among = (values: string[]): { key: string; operator: string; values: string[] } => ({
    key: TOPOLOGY_KEY,
    operator: 'In',
    values,
  });
  const terms = own?.requiredDuringSchedulingIgnoredDuringExecution?.nodeSelectorTerms.map((term) =>
    isEmpty(term) ? term : { ...term, matchExpressions: [...(term.matchExpressions ?? []), among(nodeNames)] },
  );
  return {
    requiredDuringSchedulingIgnoredDuringExecution: {
      nodeSelectorTerms: terms ?? [{ matchExpressions: [among(nodeNames)] }],
    },
    preferredDuringSchedulingIgnoredDuringExecution: [
      ...(own?.preferredDuringSchedulingIgnoredDuringExecution ?? []),
      { weight: 1, preference: { matchExpressions: [among(nodeNames.slice(0, 1))] } },
    ],
  };
}

/** Lets each gated pod go to the scheduler once there is a node for it. It takes all of them in one pass, in queue order. */
export class GateReconciler implements Reconciler {
  /** What each waiting pod was last told. */
  #told = new Map<string, string>();

  constructor(private readonly context: Context) {}

  async reconcile(): Promise<number | undefined> {
    const { placement, events } = this.context;
    const told = new Map<string, string>();
    const failures: unknown[] = [];
    placement.queued.clear();
    for (const pod of this.#inQueueOrder()) {
      const verdict = await placement.exclusively(() => this.#findNodes(pod));
      if (verdict.refusal === undefined) {
        await this.#open(pod, verdict.nodeNames).catch((error) => failures.push(error));
        continue;
      }
      told.set(pod.metadata.uid, verdict.refusal);
      if (this.#told.get(pod.metadata.uid) === verdict.refusal) continue;
      events.record(pods, pod, { type: 'Warning', reason: 'WaitingForStorage', message: verdict.refusal });
    }
    this.#told = told;
    if (failures.length > 0) throw failures[0];
    return told.size > 0 ? RECHECK_MS : undefined;
  }

  /** Pods without reservations come last, oldest first. */
  #inQueueOrder(): Pod[] {
    const { cache, clock } = this.context;
    const nowMs = clock();
    const order = queueOrder(nowMs);
    return cache
      .gatedPods()
      .map((pod) => ({
        pod,
        first: claimsOfPod(pod)
          .flatMap((claim) => candidatesOf(cache, claim, '', nowMs))
          .sort(order)[0],
      }))
      .sort(
        (a, b) =>
          (a.first && b.first ? order(a.first, b.first) : Number(!a.first) - Number(!b.first)) ||
          Date.parse(a.pod.metadata.creationTimestamp) - Date.parse(b.pod.metadata.creationTimestamp),
      )
      .map(({ pod }) => pod);
  }

  async #findNodes(pod: Pod): Promise<Verdict> {
    const { cache, placement, clock } = this.context;
    const nowMs = clock();
    const homes = new Set<string>();
    for (const ref of claimsOfPod(pod)) {
      const claim = cache.claims.get(keyOf(ref));
      if (!claim) return { refusal: `there is no claim ${ref.name} in this namespace` };
      const bound = cache.bindingOf(ref).volume;
      const volume = bound ?? cache.volumes.get(volumeNameFor(claim));
      if (volume && isAgentAway(cache.disks.get(diskNameOf(volume))))
        return { refusal: `claim ${ref.name} is on node ${volume.spec.nodeName}, whose agent is away` };
      if (volume) homes.add(volume.spec.nodeName);
      const refused = (bound ? cache.reservationsByClaim.get(keyOf(ref)) : []).find(
        (each) => !each.status?.grant && !expiryOf(each),
      );
      if (!refused) continue;
      const message = conditionOf(refused, 'Admitted')?.message ?? 'it has not been admitted yet';
      return { refusal: `reservation ${refused.metadata.name}: ${message}` };
    }
    const claims = newClaimsOf(cache, pod, nowMs);
    if (claims.length === 0) return {};

    const nodes = cache.nodes
      .list()
      .filter((node) => mayRunOn(pod, node) && [...homes].every((home) => home === node.metadata.name));
    const appeal = new Map(nodes.map((node) => [node.metadata.name, appealOf(pod, node)]));
    const ranked = (await placement.ranked(claims, [...appeal.keys()], nowMs)).sort(
      (a, b) => appeal.get(b)! - appeal.get(a)!,
    );
    if (ranked.length === 0) return { refusal: 'none of the nodes that the pod may run on has a Disk' };
    const { fits, refusal } = await placement.search(claims, ranked, MAX_NODES_OFFERED, nowMs);
    if (!fits) {
      await placement.enqueue(claims, ranked, nowMs);
      const wanted = claims.map(({ claim, sizeBytes }) => `${claim?.name} (${formatBytes(sizeBytes)})`).join(' and ');
      return { refusal: `no node has room for ${claims.length > 1 ? 'claims' : 'claim'} ${wanted}: ${refusal}` };
    }
    fits.sort((a, b) => appeal.get(b.nodeName)! - appeal.get(a.nodeName)!);
    claims.forEach((claim, index) => placement.capacity.assume(claim, fits[0]!.disks[index]!.metadata.name, false));
    return { nodeNames: fits.map(({ nodeName }) => nodeName) };
  }

  async #open(pod: Pod, nodeNames: string[] | undefined): Promise<void> {
    const { metadata, spec } = pod;
    const schedulingGates = spec.schedulingGates?.filter(({ name }) => name !== PLACEMENT_GATE);
    const affinity = nodeNames && { nodeAffinity: narrowed(spec.affinity?.nodeAffinity, nodeNames) };
    const patch = { metadata: { resourceVersion: metadata.resourceVersion }, spec: { schedulingGates, affinity } };
    await this.context.client.patch(pods, metadata, patch).catch(ignoreNotFound);
  }
}
