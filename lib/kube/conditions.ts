import type { Condition } from '../../crds/fields.ts';

export type ConditionUpdate = Omit<Condition, 'lastTransitionTime'>;

interface WithConditions {
  status?: { conditions?: Condition[] };
}

export function holds(type: string, reason: string, message: string): ConditionUpdate {
  return { type, status: 'True', reason, message };
}

export function fails(type: string, { reason, message }: { reason: string; message: string }): ConditionUpdate {
  return { type, status: 'False', reason, message };
}

/** The API's times have whole seconds. */
export function timestamp(time = new Date()): string {
  return time.toISOString().replace(/\.\d+Z$/, 'Z');
}

export function conditionOf(object: WithConditions | undefined, type: string): Condition | undefined {
  return object?.status?.conditions?.find((condition) => condition.type === type);
}

export function isTrue(object: WithConditions | undefined, type: string): boolean {
  return conditionOf(object, type)?.status === 'True';
}

/** A copy with the updates in it. A condition keeps its place, and its lastTransitionTime while its status stays. */
export function setConditions(
  conditions: Condition[] | undefined,
  updates: ConditionUpdate[],
  now = new Date(),
): Condition[] {
  const byType = new Map(conditions?.map((condition) => [condition.type, condition]));
  for (const update of updates) {
    const earlier = byType.get(update.type);
    const lastTransitionTime = earlier?.status === update.status ? earlier.lastTransitionTime : timestamp(now);
    byType.set(update.type, { ...update, lastTransitionTime });
  }
  return [...byType.values()];
}
