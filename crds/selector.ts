/** Label selectors, with the meaning that Kubernetes gives them. */
import { z } from 'zod';
import { withRules } from './fields.ts';

export interface Requirement {
  key: string;
  operator: string;
  values?: string[];
}

const text = z.string().max(317);

const requirement = withRules(
  z.object({
    key: text.describe('The name of the label.'),
    operator: z.enum(['In', 'NotIn', 'Exists', 'DoesNotExist']).describe('How the label relates to the values.'),
    values: z.array(text).max(64).optional().describe('For In and NotIn.'),
  }),
  [
    {
      cel: "(self.operator in ['In', 'NotIn']) == (has(self.values) && size(self.values) > 0)",
      message: 'In and NotIn need values, and the other operators take none',
      holds: ({ operator, values = [] }) => operator.endsWith('In') === values.length > 0,
    },
  ],
);

export const labelSelector = z.object({
  matchLabels: z.record(z.string(), text).optional().describe('Labels that must have these values.'),
  matchExpressions: z.array(requirement).max(16).optional().describe('Requirements that must all hold.'),
});
export type LabelSelector = z.infer<typeof labelSelector>;

type Labels = Record<string, string> | null | undefined;

/** Gt and Lt occur in node affinities only. */
export function meets(labels: Labels, { key, operator, values = [] }: Requirement): boolean {
  const value = labels && Object.hasOwn(labels, key) ? labels[key] : undefined;
  if (value === undefined) return operator === 'NotIn' || operator === 'DoesNotExist';
  if (operator === 'Gt') return Number(value) > Number(values[0]);
  if (operator === 'Lt') return Number(value) < Number(values[0]);
  return operator === 'Exists' || operator === (values.includes(value) ? 'In' : 'NotIn');
}

export function selects({ matchLabels = {}, matchExpressions = [] }: LabelSelector, labels: Labels): boolean {
  return (
    Object.entries(matchLabels).every(([key, value]) => labels?.[key] === value) &&
    matchExpressions.every((each) => meets(labels, each))
  );
}
