/** Checks an object against its schema, and says where in the manifests each fault is. */
import { z } from 'zod';
import { InputError } from '../input-error.ts';
import { isMapping } from './documents.ts';
import type { RawObject } from './documents.ts';

const MAX_PROBLEMS_SHOWN = 10;

/** The schemas drop fields that they do not know, as a newer API server's objects need. Here that would hide a typo. */
function misspeltFields(schema: z.ZodType, value: unknown, path: string): string[] {
  let inner: unknown = schema;
  while (inner instanceof z.ZodOptional || inner instanceof z.ZodDefault) inner = inner.unwrap();
  if (inner instanceof z.ZodArray && Array.isArray(value)) {
    const element = inner.element as z.ZodType;
    return value.flatMap((item, index) => misspeltFields(element, item, `${path}[${index}]`));
  }
  if (!(inner instanceof z.ZodObject) || inner.def.catchall || !isMapping(value)) return [];
  const shape = inner.shape as Record<string, z.ZodType>;
  return Object.entries(value).flatMap(([key, field]) => {
    const at = path ? `${path}.${key}` : key;
    if (Object.hasOwn(shape, key)) return key === 'status' ? [] : misspeltFields(shape[key]!, field, at);
    return [`${at}: unknown field; the fields here are ${Object.keys(shape).join(', ')}`];
  });
}

export function nameOf({ value: { metadata } }: RawObject): string {
  const name = isMapping(metadata) ? (metadata.name ?? metadata.generateName) : undefined;
  return typeof name === 'string' ? name : '(no name)';
}

export function faultIn(raw: RawObject, ...problems: string[]): InputError {
  const lines = problems.slice(0, MAX_PROBLEMS_SHOWN).map((each) => `${raw.file}: ${raw.kind} ${nameOf(raw)}: ${each}`);
  return new InputError(lines.join('\n'));
}

/** `value` is the object, or its part at the path `at`. */
export function validated<T>(raw: RawObject, schema: z.ZodType<T>, value: unknown = raw.value, at = ''): T {
  const { data, error } = schema.safeParse(value, {
    error: (issue) => (issue.input === undefined ? 'is required' : undefined),
  });
  const problems = [
    ...misspeltFields(schema, value, ''),
    ...(error?.issues ?? []).map(({ path, message }) => `${z.core.toDotPath(path)}: ${message}`),
  ];
  if (data && problems.length === 0) return data;
  throw faultIn(raw, ...problems.slice(0, MAX_PROBLEMS_SHOWN).map((problem) => at + problem));
}
