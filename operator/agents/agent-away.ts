import { AGENT_AWAY } from '../../crds/agent-lease.ts';
import type { Disk } from '../../crds/disk.ts';
import { conditionOf } from '../../lib/kube/conditions.ts';

export function isAgentAway(disk: Disk | undefined): boolean {
  return conditionOf(disk, 'Ready')?.reason === AGENT_AWAY;
}
