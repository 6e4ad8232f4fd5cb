/** Field types that all kinds share. Each check is stated twice, side by side: for zod, and as CEL for the API server. */
import { z } from 'zod';
import {
  BYTES_PATTERN,
  DURATION_PATTERN,
  PERCENT_PATTERN,
  bytes,
  fraction,
  microseconds,
  quantityValue,
} from './units.ts';
import type { Quantity } from './units.ts';

export const GROUP = 'steadio.dev';
export const VERSION = 'v1alpha1';
export const API_VERSION = `${GROUP}/${VERSION}`;
export const DRIVER_NAME = 'csi.steadio.dev';
export const TOPOLOGY_KEY = `${GROUP}/node`;

export interface Rule<T> {
  cel: string;
  message: string;
  /** Absent for a rule about changes, which only the API server can check. */
  holds?: (value: T) => boolean;
}

export function withRules<S extends z.ZodType>(schema: S, rules: Rule<z.output<S>>[]): S {
  const checked = rules.reduce((inner, { holds, message }) => (holds ? inner.refine(holds, message) : inner), schema);
  return checked.meta({
    ...schema.meta(),
    'x-kubernetes-validations': rules.map(({ cel, message }) => ({ rule: cel, message })),
  });
}

export function unchanging(field: string, why: string, { optional = false } = {}): Rule<unknown> {
  const same = `self.${field} == oldSelf.${field}`;
  const cel = optional ? `has(self.${field}) ? has(oldSelf.${field}) && ${same} : !has(oldSelf.${field})` : same;
  return { cel, message: `${field} cannot be changed: ${why}` };
}

/** Zod's error option for a value of the wrong type; a missing one keeps the caller's wording. */
function unlessMissing(message: string): { error: (issue: { input?: unknown }) => string | undefined } {
  return { error: (issue) => (issue.input === undefined ? undefined : message) };
}

/**
 * The API server checks no rule on a value of the wrong type, and would say only "must be of type string". Every string
 * passes the second branch and no number does, so a number's error quotes the first.
 */
function hintForNumbers(hint: string): z.GlobalMeta {
  return { anyOf: [{ enum: [hint] }, { minimum: 1, maximum: 0 }] };
}

/**
 * Kubernetes 1.31 reckons a rule's cost as if the text had 3 MB, and refuses the whole CRD if a list multiplies that.
 * So in a list, the API server checks the form of a text and the range of a number, and only zod checks both.
 */
export function byteQuantity(
  least: string,
  most: string,
  example: string,
  { inList = false } = {},
): z.ZodType<Quantity> {
  const message = `must be bytes from ${least} to ${most}, written like ${example}`;
  const schema = z.union([z.number(), z.string()], unlessMissing(message));
  const type = { 'x-kubernetes-int-or-string': true, maxLength: 26 };
  const holds = (value: Quantity): boolean =>
    (typeof value === 'string' || Number.isInteger(value)) &&
    quantityValue(value) >= bytes(least) &&
    bytes(value) <= bytes(most);
  if (inList)
    return schema
      .refine(holds, message)
      .meta({ ...type, pattern: BYTES_PATTERN, minimum: bytes(least), maximum: bytes(most) });
  return withRules(schema.meta(type), [
    {
      cel:
        `type(self) == int ? self >= ${bytes(least)} && self <= ${bytes(most)} : ` +
        // Cheaper than the whole pattern. A long exponent would take the API server long to compare.
        `!self.matches('[eE][-+]?[0-9]{3}') && isQuantity(self) && ` +
        `!quantity(self).isLessThan(quantity('${least}')) && !quantity(self).isGreaterThan(quantity('${most}'))`,
      message,
      holds,
    },
  ]);
}

export function duration(least: string, most: string, example: string): z.ZodString {
  const message = `must be a duration from ${least} to ${most}, written like ${example}`;
  return withRules(
    z
      .string(unlessMissing(message))
      .max(20)
      .meta(hintForNumbers(`a duration, written like ${example}`)),
    [
      {
        cel: `self.matches('${DURATION_PATTERN}') && duration(self) >= duration('${least}') && duration(self) <= duration('${most}')`,
        message,
        holds: (value) => microseconds(value) >= microseconds(least) && microseconds(value) <= microseconds(most),
      },
    ],
  );
}

export function percentage(least: number, most: number, example: string): z.ZodString {
  const message = `must be a percentage from ${least}% to ${most}%, written like "${example}"`;
  const number = "double(self.replace('%', ''))";
  return withRules(
    z
      .string(unlessMissing(message))
      .max(9)
      .meta(hintForNumbers(`a percentage, written like ${example}`)),
    [
      {
        cel: `self.matches('${PERCENT_PATTERN}') && ${number} >= ${least.toFixed(4)} && ${number} <= ${most.toFixed(4)}`,
        message,
        holds: (value) => fraction(value) >= least / 100 && fraction(value) <= most / 100,
      },
    ],
  );
}

export const count = z.int().min(0);

/** A Kubernetes object name. It holds no slash and starts with no dot or dash, so it is safe as a file name. */
export const objectName = z
  .string()
  .max(253)
  .regex(
    /^[a-z0-9]([-a-z0-9]*[a-z0-9])?(\.[a-z0-9]([-a-z0-9]*[a-z0-9])?)*$/,
    'must be a Kubernetes name: lower-case letters, digits, "-" and ".", starting and ending with a letter or digit',
  );

export const direction = z.enum(['Read', 'Write']);
export type Direction = z.infer<typeof direction>;

export const metadata = z.looseObject({
  name: objectName,
  namespace: objectName.optional(),
  uid: z.string().optional(),
  resourceVersion: z.string().optional(),
  generation: z.number().optional(),
  creationTimestamp: z.string().nullish(),
  deletionTimestamp: z.string().optional(),
  finalizers: z.array(z.string()).optional(),
  labels: z.record(z.string(), z.string()).nullish(),
  annotations: z.record(z.string(), z.string()).nullish(),
});

const condition = z.object({
  type: z.string().max(316).describe('What the condition is about.'),
  status: z.enum(['True', 'False', 'Unknown']).describe('Whether it holds.'),
  reason: z.string().max(1024).describe('The cause, as one CamelCase word.'),
  message: z.string().max(32768).describe('The cause, for people.'),
  observedGeneration: count.optional().describe('The metadata.generation that the condition speaks of.'),
  lastTransitionTime: z.string().meta({ format: 'date-time', description: 'When the status last changed.' }),
});
export type Condition = z.infer<typeof condition>;

export const conditions = z
  .array(condition)
  .max(16)
  .meta({ 'x-kubernetes-list-type': 'map', 'x-kubernetes-list-map-keys': ['type'] });

export interface PrinterColumn {
  name: string;
  jsonPath: string;
  type?: 'string' | 'integer' | 'date' | 'number';
  /** 1 shows the column only with `-o wide`. */
  priority?: 1;
}

export function conditionColumn(name: string, type: string, field = 'status'): PrinterColumn {
  return { name, jsonPath: `.status.conditions[?(@.type=="${type}")].${field}` };
}

/** All that is needed to define a kind to the API server, and to read its objects. */
export interface Resource<T> {
  kind: string;
  plural: string;
  shortNames: string[];
  namespaced: boolean;
  schema: z.ZodType<T>;
  columns: PrinterColumn[];
  /** JSON paths that a field selector may name. */
  selectableFields?: string[];
}

export const volumeFormat = z.enum(['ext4', 'xfs', 'block', 'streams']);
export type VolumeFormat = z.infer<typeof volumeFormat>;
