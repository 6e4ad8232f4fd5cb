import { RpcError } from '../../lib/csi/rpc-error.ts';
import { ignoreNotFound } from '../../lib/kube/api-error.ts';
import { keyOf } from '../../lib/kube/kind.ts';
import type { ObjectRef } from '../../lib/kube/kind.ts';
import { claims } from '../cluster/core-kinds.ts';
import type { Claim } from '../cluster/core-kinds.ts';
import { holdAnnotations } from '../cluster/holds.ts';
import type { Hold } from '../cluster/holds.ts';
import { isGated, pods } from '../cluster/pods.ts';
import type { Pod } from '../cluster/pods.ts';
import type { Context } from '../context.ts';
import { newClaimsOf } from './new-claims.ts';
import type { NewClaim } from './new-claims.ts';
import { schedulerTakes, selectedNodeOf, setTrial, trialOf } from './trials.ts';
import type { Trial } from './trials.ts';

const MAX_NODES_NAMED = 3;

/** After RESOURCE_EXHAUSTED the provisioner would take the node out of the claim, whichever is there by then. */
function elsewhere(message: string): RpcError {
  return new RpcError('FAILED_PRECONDITION', message);
}

/** Leads a pod from a node that lacks room to one that has it, by trials. It touches that pod and its claims alone. */
export class Steering {
  constructor(private readonly context: Context) {}

  podOf(claim: ObjectRef): Pod | undefined {
    const waiting = this.context.cache.podsByClaim.get(keyOf(claim));
    return waiting.find((pod) => !isGated(pod) && !pod.metadata.deletionTimestamp);
  }

  /** The claim as it is now, unless a call that names this node has been overtaken. */
  async requireSelected(ref: ObjectRef, nodeName: string): Promise<Claim | undefined> {
    const claim = await this.context.client.get(claims, ref);
    const selected = claim && selectedNodeOf(claim);
    if (!claim || selected === nodeName || (!selected && !trialOf(claim))) return claim;
    throw elsewhere(`the claim is no longer meant for node ${nodeName}`);
  }

  /** Where the operator has named the node, resolves only once the scheduler has taken it. */
  async awaitScheduler(ref: ObjectRef, nodeName: string, signal: AbortSignal): Promise<void> {
    const { cache, client, clock } = this.context;
    const claim = await this.requireSelected(ref, nodeName);
    const trial = claim && trialOf(claim);
    if (trial?.nodeName !== nodeName) return;
    const pod = this.podOf(ref);
    const isTaken = pod && (await schedulerTakes(client, pod, nodeName, signal));
    // The call for another of the pod's claims may have had its answer first.
    await this.requireSelected(ref, nodeName);
    if (isTaken) return;
    const declined = [...trial.declined, nodeName];
    if (pod) await this.#write(pod, newClaimsOf(cache, pod, clock()), { declined }, undefined);
    else await setTrial(client, claim!, { declined });
    throw elsewhere(`node ${nodeName} has room, but the scheduler would not put the pod there`);
  }

  /** The node of `claim` lacks room for `wanted`. Resolves to the call's answer. Only within `placement.exclusively`. */
  async divert(pod: Pod, claim: Claim, wanted: NewClaim[], refusal: string): Promise<RpcError> {
    const { events, placement, clock } = this.context;
    const nowMs = clock();
    const declined = trialOf(claim)?.declined ?? [];
    const nodeNames = await placement.rankedFor(pod, wanted, nowMs);
    const untried = nodeNames.filter((name) => !declined.includes(name));
    const [fit] = (await placement.search(wanted, untried, 1, nowMs)).fits ?? [];
    if (fit) {
      await this.#write(pod, wanted, { nodeName: fit.nodeName, declined }, placement.hold(wanted, fit, nowMs));
      const message = `${refusal}; node ${fit.nodeName} is tried next`;
      events.record(pods, pod, { type: 'Normal', reason: 'TryingAnotherNode', message });
      return elsewhere(message);
    }
    // What the scheduler declined may do in the next round.
    if (trialOf(claim)) await this.#write(pod, wanted, { declined: [] }, undefined);
    const named = declined.toSorted().slice(0, MAX_NODES_NAMED).join(', ');
    const others = named
      ? `the pod's own rules or requests keep it off the nodes that have room, such as ${named}`
      : 'no other node that the pod may run on has room';
    events.record(pods, pod, { type: 'Warning', reason: 'WaitingForStorage', message: `${refusal}; ${others}` });
    return new RpcError('RESOURCE_EXHAUSTED', refusal);
  }

  async #write(pod: Pod, wanted: NewClaim[], trial: Trial, hold: Hold | undefined): Promise<void> {
    const { cache, client, placement } = this.context;
    for (const { claim: ref, volumeName } of wanted) {
      const claim = ref && cache.claims.get(keyOf(ref));
      if (!claim || placement.capacity.isFirm(volumeName)) continue;
      if (!hold) placement.capacity.forget(volumeName);
      await setTrial(client, claim, trial);
    }
    const metadata = { uid: pod.metadata.uid, annotations: holdAnnotations(hold) };
    await client.patch(pods, pod.metadata, { metadata }).catch(ignoreNotFound);
  }
}
