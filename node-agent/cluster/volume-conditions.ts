import { fails, holds } from '../../lib/kube/conditions.ts';
import type { ConditionUpdate } from '../../lib/kube/conditions.ts';
import type { Agent } from '../agent.ts';
import { ALL_MET, faultOf, shortfallOf } from '../volume-health.ts';

/** How a volume's IO is going. No message holds a count, which would have to be written again and again. */
export async function conditionsInUse(agent: Agent, name: string): Promise<ConditionUpdate[]> {
  const fault = await faultOf(agent, name);
  const shortfall = shortfallOf(agent, name);
  const complaint = agent.volumes.backingOf(name)?.host.monitor.requestSizes.complaintAbout(name);
  return [
    fault ? fails('Healthy', fault) : holds('Healthy', 'NoFault', 'no errors have been seen'),
    shortfall ? fails('Met', shortfall) : holds('Met', 'OnTime', ALL_MET),
    complaint
      ? fails('RequestsAsDeclared', { reason: 'SmallRequests', message: complaint })
      : holds('RequestsAsDeclared', 'AsDeclared', 'no requests much smaller than declared have been seen'),
  ];
}
