/** A reservation's status. Conditions name no budget or schedule generation, which a neighbour would change. */
import { AGENT_AWAY } from '../../crds/agent-lease.ts';
import type { Condition } from '../../crds/fields.ts';
import { describeDisks, isWhole } from '../../crds/layout.ts';
import { termsOf } from '../../crds/qos-class.ts';
import type { QoSClass } from '../../crds/qos-class.ts';
import {
  hasFloor,
  isPeriodic,
  latencyTargetMicroseconds,
  periodMicroseconds,
  requestBytes,
  windowAt,
} from '../../crds/schedule.ts';
import type { Grant } from '../../crds/schedule.ts';
import type { StreamReservation, StreamReservationStatus } from '../../crds/stream-reservation.ts';
import { exactBytes, exactDuration, formatTime } from '../../crds/units.ts';
import { conditionOf, fails, holds, isTrue, setConditions } from '../../lib/kube/conditions.ts';
import type { ConditionUpdate } from '../../lib/kube/conditions.ts';
import { sameJson } from '../../lib/kube/merge-patch.ts';
import { describeLimits } from '../admission/limits.ts';
import type { Refusal } from '../admission/refusal.ts';
import { describeRates, describeResolved } from '../admission/request.ts';
import { isAgentAway } from '../agents/agent-away.ts';
import type { NodeHealth } from '../cluster/core-kinds.ts';
import type { AdmissionState, HeldGrant } from './admission-state.ts';

/** What makes a condition False. */
type Problem = Pick<Condition, 'reason' | 'message'>;

export interface Surroundings {
  nowMs: number;
  nodeHealth(name: string): NodeHealth;
  qosClass(name: string): QoSClass | undefined;
}

function ifFalse(condition: Condition | undefined): Condition | undefined {
  return condition?.status === 'False' ? condition : undefined;
}

/** Those on which the floor rests now. A mirror does without a copy that it has lost. */
function workingMembers({ members, volume }: HeldGrant): HeldGrant['members'] {
  const isLost = (name: string): boolean =>
    (volume.status?.members ?? []).some(
      ({ disk, state }) => disk === name && !['Current', 'Rebuilding'].includes(state),
    );
  const works = ({ name, disk }: HeldGrant['members'][number]): boolean => isTrue(disk, 'Ready') && !isLost(name);
  return isWhole(members, works, volume.spec.layout) ? members.filter(works) : members;
}

function outage(held: HeldGrant, surroundings: Surroundings): Problem | undefined {
  const { volume } = held;
  const theNode = `node ${volume.spec.nodeName}, which has ${describeDisks(volume.spec.disks)},`;
  const health = surroundings.nodeHealth(volume.spec.nodeName);
  if (health === 'Gone') return { reason: 'NodeGone', message: `${theNode} does not exist` };
  if (health === 'NotReady') return { reason: 'NodeNotReady', message: `${theNode} is not ready` };
  const unready = workingMembers(held).find(({ disk }) => !isTrue(disk, 'Ready'));
  if (unready) {
    const { name, disk } = unready;
    const why = disk ? (conditionOf(disk, 'Ready')?.message ?? 'its agent has not reported') : 'it does not exist';
    return { reason: isAgentAway(disk) ? AGENT_AWAY : 'DiskNotReady', message: `disk ${name} is not ready: ${why}` };
  }
  const broken = ifFalse(conditionOf(volume, 'Ready'));
  return broken && { reason: 'VolumeNotReady', message: `the volume is not ready: ${broken.message}` };
}

function notEnforced(held: HeldGrant, nowMs: number): Problem | undefined {
  const { grant, volume } = held;
  for (const { name, disk, grant: own = grant } of workingMembers(held)) {
    if (own.suspended) {
      const message = `disk ${name} is too slow now for all of its grants; this one is best effort until it fits again`;
      return { reason: 'Suspended', message };
    }
    const { schedule, appliedGeneration = 0 } = disk?.status ?? {};
    if (!schedule || appliedGeneration < (own.sinceGeneration ?? schedule.generation)) {
      const message = `the agent on node ${volume.spec.nodeName} has not applied the grant yet`;
      return { reason: 'WaitingForAgent', message };
    }
  }
  const { start } = windowAt(grant, nowMs * 1000);
  if (start <= nowMs * 1000) return undefined;
  return { reason: 'WaitingForStart', message: `its floor begins at ${formatTime(start)}` };
}

function risk(held: HeldGrant): Problem | undefined {
  for (const { name, disk } of workingMembers(held)) {
    const slow = ifFalse(conditionOf(disk, 'AsProfiled'));
    if (slow) return { reason: slow.reason, message: `at risk on disk ${name}: ${slow.message}` };
  }
  return undefined;
}

function classCondition({ className, terms }: Grant, surroundings: Surroundings): ConditionUpdate {
  const qosClass = surroundings.qosClass(className);
  if (qosClass && sameJson(termsOf(qosClass.spec), terms))
    return holds('ClassCurrent', 'SameTerms', `the grant has the terms of class ${className}`);
  const [reason, fate] = qosClass ? ['ClassChanged', 'edited'] : ['ClassDeleted', 'deleted'];
  const message = `class ${className} was ${fate}; the grant keeps its terms until this reservation's spec is changed`;
  return fails('ClassCurrent', { reason, message });
}

function holderConditions(
  held: HeldGrant,
  refused: Refusal | undefined,
  surroundings: Surroundings,
): ConditionUpdate[] {
  const { grant, volume } = held;
  const granted = `${describeRates(grant)} on ${describeDisks(volume.spec.disks)}`;
  const refusal = refused && { ...refused, message: `${refused.message}. The earlier grant stands: ${granted}` };
  const unenforced = notEnforced(held, surroundings.nowMs);
  const firstProblem = refusal ?? outage(held, surroundings) ?? unenforced ?? risk(held);
  const fromAgent = (type: string): ConditionUpdate[] => {
    const found = conditionOf(volume, type);
    return found ? [{ type, status: found.status, reason: found.reason, message: found.message }] : [];
  };
  // With nothing enforced, or no agent to count, nothing would show as late.
  const unmet = outage(held, surroundings) ?? unenforced;
  const met = hasFloor(grant) ? fromAgent('Met').map((reported) => (unmet ? fails('Met', unmet) : reported)) : [];
  return [
    refusal
      ? fails('Admitted', refusal)
      : holds('Admitted', 'Admitted', `granted ${granted}${describeResolved(grant)}`),
    unenforced ? fails('Enforced', unenforced) : holds('Enforced', 'Applied', `the agent enforces ${granted}`),
    firstProblem ? fails('Ready', firstProblem) : holds('Ready', 'Enforced', granted),
    classCondition(grant, surroundings),
    ...met,
    ...fromAgent('RequestsAsDeclared'),
    ...fromAgent('Redundant'),
  ];
}

export function statusOf(
  reservation: StreamReservation,
  { held, refusal, limits }: AdmissionState,
  surroundings: Surroundings,
): StreamReservationStatus {
  const { metadata, status } = reservation;
  const limited = describeLimits(reservation, limits);
  const noGrant = { reason: 'NoGrant', message: `there is no grant to enforce${limited && `, but ${limited}`}` };
  const updates = held
    ? holderConditions(held, refusal, surroundings)
    : [fails('Admitted', refusal), fails('Enforced', noGrant), fails('Ready', refusal)];
  const conditions = setConditions(
    status?.conditions?.filter(({ type }) => updates.some((update) => update.type === type)),
    updates.map((update) => ({ ...update, observedGeneration: metadata.generation })),
  );
  if (!held) return { conditions };
  const { grant, volume } = held;
  const { start, end } = windowAt(grant, surroundings.nowMs * 1000);
  return {
    conditions,
    disk: volume.spec.disks[0],
    nodeName: volume.spec.nodeName,
    ...(isPeriodic(grant) && { period: exactDuration(periodMicroseconds(grant)) }),
    ...(hasFloor(grant) && { requestSize: exactBytes(requestBytes(grant)) }),
    ...(grant.terms.type === 'Interactive' && { latencyTarget: exactDuration(latencyTargetMicroseconds(grant)) }),
    ...(grant.window && { startTime: formatTime(start) }),
    ...(end < Infinity && { endTime: formatTime(end) }),
    grant,
  };
}
