/** From YAML or JSON text to the Kubernetes objects in it. */
import { Lexer, parseAllDocuments } from 'yaml';
import { messageOf } from '../../lib/errors.ts';
import { InputError } from '../input-error.ts';
import type { Source } from './sources.ts';

const MAX_NESTING = 64;

export interface RawObject {
  file: string;
  apiVersion: string;
  kind: string;
  value: Record<string, unknown>;
}

export function isMapping(value: unknown): value is Record<string, unknown> {
  return typeof value === 'object' && value !== null && !Array.isArray(value);
}

function tooDeep(file: string): InputError {
  return new InputError(`${file}: nested more than ${MAX_NESTING} levels deep`);
}

/** The parser recurses, and is slow on deep input, so that is refused from the tokens alone. */
function checkNesting({ name, text }: Source): void {
  let [brackets, indicators] = [0, 0];
  for (const token of new Lexer().lex(text)) {
    if (token === '[' || token === '{') brackets++;
    else if (token === ']' || token === '}') brackets--;
    else if (token === '-' || token === '?') indicators++;
    else if (token === '\n') indicators = 0;
    if (brackets + indicators > MAX_NESTING) throw tooDeep(name);
  }
}

/** The API server takes a null field as an absent one. */
function withoutNulls(value: unknown, file: string, depth = 0): unknown {
  if (depth > MAX_NESTING) throw tooDeep(file);
  if (Array.isArray(value)) return value.map((item) => withoutNulls(item, file, depth + 1));
  if (!isMapping(value)) return value;
  const fields = Object.entries(value).filter(([, field]) => field !== null);
  return Object.fromEntries(fields.map(([key, field]) => [key, withoutNulls(field, file, depth + 1)]));
}

function objectsIn(value: unknown, file: string, position: string): RawObject[] {
  if (!isMapping(value) || typeof value.kind !== 'string' || typeof value.apiVersion !== 'string') {
    throw new InputError(`${file}: ${position} is not a Kubernetes object: it needs an apiVersion and a kind`);
  }
  const { apiVersion, kind, items } = value;
  if (!kind.endsWith('List') || !Array.isArray(items)) return [{ file, apiVersion, kind, value }];
  return items.flatMap((item, index) => objectsIn(item, file, `item ${index + 1} of ${position}`));
}

export function parseObjects(source: Source): RawObject[] {
  checkNesting(source);
  return parseAllDocuments(source.text, { merge: true }).flatMap((document, index) => {
    let value: unknown;
    try {
      if (document.errors[0]) throw document.errors[0];
      value = document.toJS();
    } catch (error) {
      throw new InputError(`${source.name}: ${messageOf(error).split('\n')[0]?.replace(/:$/, '')}`);
    }
    return value === null ? [] : objectsIn(withoutNulls(value, source.name), source.name, `document ${index + 1}`);
  });
}
