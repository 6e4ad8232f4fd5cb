import { whyFloorIsAwaited } from '../../crds/awaited-floor.ts';
import { formatBytes } from '../../crds/units.ts';
import { messageOf } from '../../lib/errors.ts';
import { ignoreNotFound, isConflict } from '../../lib/kube/api-error.ts';
import { keyOf } from '../../lib/kube/kind.ts';
import { queueOrder } from '../admission/queue.ts';
import { isAgentAway } from '../agents/agent-away.ts';
import { holdAnnotations, queueOf } from '../cluster/holds.ts';
import type { Hold } from '../cluster/holds.ts';
import { PLACEMENT_GATE, claimsOfPod, pods } from '../cluster/pods.ts';
import type { Pod } from '../cluster/pods.ts';
import type { Context, Reconciler } from '../context.ts';
import { candidatesOf, newClaimsOf, volumeOf } from './new-claims.ts';
import { affinityFor } from './node-affinity.ts';

/** Their names go into the pod. */
const MAX_NODES_OFFERED = 256;
/** Holds lapse and windows pass with no change in the cluster. */
const RECHECK_MS = 5000;

/** With neither `refusal` nor `nodeNames`, the scheduler needs no help. */
interface Verdict {
  refusal?: string;
  nodeNames?: string[];
  hold?: Hold;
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
    try {
      for (const pod of this.#inQueueOrder()) {
        const verdict = await placement.exclusively(() => this.#findNodes(pod));
        let message = verdict.refusal;
        await this.#write(pod, verdict).catch((error: unknown) => {
          failures.push(error);
          if (!isConflict(error)) message ??= `there is room, but the gate could not be removed: ${messageOf(error)}`;
        });
        if (message === undefined) continue;
        told.set(pod.metadata.uid, message);
        if (this.#told.get(pod.metadata.uid) === message) continue;
        events.record(pods, pod, { type: 'Warning', reason: 'WaitingForStorage', message });
      }
    } finally {
      placement.queued.clear();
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
    for (const ref of claimsOfPod(pod)) {
      if (!cache.claims.get(keyOf(ref))) return { refusal: `there is no claim ${ref.name} in this namespace` };
      const volume = volumeOf(cache, ref);
      if (volume?.spec.disks.some((name) => isAgentAway(cache.disks.get(name))))
        return { refusal: `claim ${ref.name} is on node ${volume.spec.nodeName}, whose agent is away` };
      const refusal = cache.bindingOf(ref).volume && whyFloorIsAwaited(cache.reservationsByClaim.get(keyOf(ref)));
      if (refusal) return { refusal };
    }
    const claims = newClaimsOf(cache, pod, nowMs);
    if (claims.length === 0) return {};

    const ranked = await placement.rankedFor(pod, claims, nowMs);
    if (ranked.length === 0) return { refusal: 'none of the nodes that the pod may run on has a Disk' };
    const { fits, refusal } = await placement.search(claims, ranked, MAX_NODES_OFFERED, nowMs);
    if (!fits) {
      const queuedAt = await placement.enqueue(claims, ranked, nowMs);
      const wanted = claims.map(({ claim, sizeBytes }) => `${claim?.name} (${formatBytes(sizeBytes)})`).join(' and ');
      return {
        refusal: `no node has room for ${claims.length > 1 ? 'claims' : 'claim'} ${wanted}: ${refusal}`,
        hold: queuedAt ? { queuedAt } : undefined,
      };
    }
    const byAppeal = placement.byAppealTo(pod);
    fits.sort((a, b) => byAppeal(a.nodeName, b.nodeName));
    return { nodeNames: fits.map(({ nodeName }) => nodeName), hold: placement.hold(claims, fits[0]!, nowMs) };
  }

  /** The gate goes and the hold comes in one write. */
  async #write(pod: Pod, { refusal, nodeNames, hold }: Verdict): Promise<void> {
    if (refusal !== undefined && hold?.queuedAt === queueOf(pod)) return;
    const { cache, client } = this.context;
    const opened = {
      schedulingGates: pod.spec.schedulingGates?.filter(({ name }) => name !== PLACEMENT_GATE),
      affinity: nodeNames && { nodeAffinity: affinityFor(cache, pod, nodeNames) },
    };
    const metadata = { resourceVersion: pod.metadata.resourceVersion, annotations: holdAnnotations(hold) };
    const spec = refusal === undefined ? opened : undefined;
    await client.patch(pods, pod.metadata, { metadata, spec }).catch(ignoreNotFound);
  }
}
