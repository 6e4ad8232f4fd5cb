/** What the agents and the operator agree on about the Lease by which a node's agent shows that it is there. */

/** The policy in the chart's agent-policy.yaml holds each agent to this name. */
export const AGENT_LEASE_PREFIX = 'steadio-agent-';

/** With the operator's own delays, a silence of this length shows within 15 s. */
export const AGENT_LEASE_SECONDS = 9;

/** The reason that the operator gives a Disk's Ready. Only an agent takes it back. */
export const AGENT_AWAY = 'AgentAway';
