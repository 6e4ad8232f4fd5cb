/** From YAML or JSON text to the Kubernetes objects in it, in time and memory that are linear in its length. */
import { loadAll } from 'js-yaml';
import { messageOf } from '../../lib/errors.ts';
import { InputError } from '../input-error.ts';
import type { Source } from './sources.ts';
import { KUBECTL_SCHEMA } from './yaml-schema.ts';

const MAX_NESTING = 256;
/** What aliases and merges may add to the values that a file spells out. */
const MAX_REPEATED_VALUES = 1_000_000;
/** A JSON string, or the end of an object that another follows with no comma. */
const STRING_OR_SEAM = /"[^"\\]*(?:\\.[^"\\]*)*"?|\}(?=\s*\{)/gs;

export interface RawObject {
  file: string;
  apiVersion: string;
  kind: string;
  value: Record<string, unknown>;
}

export function isMapping(value: unknown): value is Record<string, unknown> {
  return typeof value === 'object' && value !== null && !Array.isArray(value);
}

/** As kubectl does: JSON objects in a row if that is what it is, and otherwise YAML. A repeated key has its last value. */
function documentsIn(text: string): unknown[] {
  if (/^\s*\{/.test(text)) {
    const listed = text.replace(STRING_OR_SEAM, (found) => (found === '}' ? '},' : found));
    try {
      return JSON.parse(`[${listed}]`) as unknown[];
    } catch (error) {
      if (listed.length > text.length && !/^---/m.test(text))
        throw new Error(`not valid JSON: ${messageOf(error)}`, { cause: error });
    }
  }
  const options = { schema: KUBECTL_SCHEMA, json: true, maxDepth: MAX_NESTING, maxTotalMergeKeys: MAX_REPEATED_VALUES };
  // Files that were joined keep their byte-order marks.
  return loadAll(text.replace(/^\ufeff/gm, ''), null, options);
}

/** The API server takes a null field as an absent one. This also bounds every later walk over the values. */
function dropNulls(documents: unknown[], mostValues: number): void {
  let left = mostValues;
  const visit = (value: unknown, depth: number): void => {
    if (left-- === 0) throw new Error(`its aliases repeat more than ${MAX_REPEATED_VALUES} values`);
    if (typeof value !== 'object' || value === null) return;
    if (depth > MAX_NESTING) throw new Error('nesting exceeded maxDepth');
    if (isMapping(value)) for (const key in value) if (value[key] === null) delete value[key];
    for (const inner of Object.values(value)) visit(inner, depth + 1);
  };
  visit(documents, 0);
}

/** The items of a list such as a PodList, as the API server sends it, leave their kind to the list. */
function objectsIn(value: unknown, file: string, position: string, implied: object = {}): RawObject[] {
  const whole: Record<string, unknown> = isMapping(value) ? { ...implied, ...value } : {};
  const { apiVersion, kind, items = [] } = whole;
  if (typeof kind !== 'string' || typeof apiVersion !== 'string') {
    throw new InputError(`${file}: ${position} is not a Kubernetes object: it needs an apiVersion and a kind`);
  }
  if (!kind.endsWith('List') || !Array.isArray(items)) return [{ file, apiVersion, kind, value: whole }];
  const ofItems = kind === 'List' ? {} : { apiVersion, kind: kind.slice(0, -'List'.length) };
  return items.flatMap((item, index) => objectsIn(item, file, `item ${index + 1} of ${position}`, ofItems));
}

function problemOf(error: unknown): string {
  const [first = ''] = messageOf(error).split('\n');
  if (first.startsWith('nesting exceeded')) return `nested more than ${MAX_NESTING} levels deep`;
  return first.replace(/ \((\d+):(\d+)\)$/, ' at line $1, column $2');
}

export function parseObjects({ name, text }: Source): RawObject[] {
  let documents: unknown[];
  try {
    documents = documentsIn(text);
    dropNulls(documents, text.length + MAX_REPEATED_VALUES);
  } catch (error) {
    throw new InputError(`${name}: ${problemOf(error)}`);
  }
  return documents.flatMap((value, index) => (value === null ? [] : objectsIn(value, name, `document ${index + 1}`)));
}
