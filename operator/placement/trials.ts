/**
 * The scheduler knows space but not bandwidth, and would send a pod to the same wrong node again and again. So the
 * operator names another node in the pod's claims, which leaves the scheduler that one alone. Only the scheduler knows
 * all of the pod's rules, and a volume never moves: so none is made until the scheduler has taken the node.
 */
import { setTimeout as delay } from 'node:timers/promises';
import { z } from 'zod';
import type { KubeClient } from '../../lib/kube/client.ts';
import { readAnnotation } from '../cluster/annotations.ts';
import { SELECTED_NODE_ANNOTATION, TRIAL_ANNOTATION, claims } from '../cluster/core-kinds.ts';
import type { Claim } from '../cluster/core-kinds.ts';
import { pods } from '../cluster/pods.ts';
import type { Pod } from '../cluster/pods.ts';

const POLL_MS = 500;
/** By default, the scheduler tries a pod again within 10 s. Polls are counted, so that a stall is not taken for consent. */
const QUIET_POLLS = 30;
const MOST_POLLS = 50;
/** So many of the longest names fit in an annotation. */
const MAX_DECLINED = 512;

const trial = z.object({
  version: z.literal(1),
  /** The node that the operator has named, while the scheduler has not answered. */
  nodeName: z.string().optional(),
  /** Those that the scheduler would not take. */
  declined: z.array(z.string()),
});
export type Trial = Omit<z.infer<typeof trial>, 'version'>;

export function trialOf(claim: Claim): Trial | undefined {
  return readAnnotation(claim, TRIAL_ANNOTATION, trial);
}

export function selectedNodeOf({ metadata }: Claim): string | undefined {
  return metadata.annotations?.[SELECTED_NODE_ANNOTATION];
}

function annotate(client: KubeClient, { metadata }: Claim, annotations: object): Promise<Claim> {
  return client.patch(claims, metadata, { metadata: { uid: metadata.uid, annotations } });
}

/** Without a node, the choice is the scheduler's again. */
export function setTrial(client: KubeClient, claim: Claim, { nodeName, declined }: Trial): Promise<Claim> {
  return annotate(client, claim, {
    [SELECTED_NODE_ANNOTATION]: nodeName ?? null,
    [TRIAL_ANNOTATION]: JSON.stringify({ version: 1, nodeName, declined: declined.slice(-MAX_DECLINED) }),
  });
}

export function endTrial(client: KubeClient, claim: Claim): Promise<Claim> {
  return annotate(client, claim, { [TRIAL_ANNOTATION]: null });
}

/**
 * From Kubernetes 1.35 the scheduler nominates the node that it has taken. Before, it speaks only of failures: of the
 * binding that the operator broke off, and then of a pod that does not fit.
 */
export async function schedulerTakes(
  client: KubeClient,
  { metadata }: Pod,
  nodeName: string,
  signal: AbortSignal,
): Promise<boolean> {
  for (let polls = 0, quiet = 0; polls < MOST_POLLS; polls++) {
    const pod = await client.get(pods, metadata, { signal });
    if (pod?.metadata.uid !== metadata.uid) return false;
    if (pod.status?.nominatedNodeName === nodeName) return true;
    const reason = pod.status?.conditions?.find(({ type }) => type === 'PodScheduled')?.reason;
    if (reason === 'SchedulerError') quiet++;
    else if (quiet > 0) return false;
    if (quiet > QUIET_POLLS) return true;
    await delay(POLL_MS, undefined, { signal });
  }
  return false;
}
