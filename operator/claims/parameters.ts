/** The parameters of a StorageClass or VolumeAttributesClass, as the reservation that each of its claims gets. */
import { z } from 'zod';
import { API_VERSION } from '../../crds/fields.ts';
import { streamReservations } from '../../crds/stream-reservation.ts';
import type { StreamReservation } from '../../crds/stream-reservation.ts';

/** The sidecars read and add these themselves. */
export const SIDECAR_PREFIX = 'csi.storage.k8s.io/';

const RATES = {
  readBandwidth: ['read', 'bandwidth'],
  readIops: ['read', 'iops'],
  readLimit: ['read', 'limit'],
  readIopsLimit: ['read', 'iopsLimit'],
  readConcurrency: ['read', 'concurrency'],
  writeBandwidth: ['write', 'bandwidth'],
  writeIops: ['write', 'iops'],
  writeLimit: ['write', 'limit'],
  writeIopsLimit: ['write', 'iopsLimit'],
  writeConcurrency: ['write', 'concurrency'],
  writeSyncs: ['write', 'syncs'],
  writeJournalCommits: ['write', 'journalCommits'],
} as const;
const PER_SECOND: [RegExp, string] = [/^\d+(\.\d+)?$/, 'a number, like "50" or "0.5"'];
/** Parameters are strings. These fields of a reservation are not. */
const NUMBERS: Record<string, [form: RegExp, description: string] | undefined> = {
  iops: [/^\d+$/, 'a whole number, like "200"'],
  iopsLimit: [/^\d+$/, 'a whole number, like "200"'],
  concurrency: [/^\d+$/, 'a whole number, like "8"'],
  syncs: PER_SECOND,
  journalCommits: PER_SECOND,
};
const NAMES = ['className', ...Object.keys(RATES)];

export type Terms = Pick<StreamReservation['spec'], 'className' | 'read' | 'write'>;

export class ParameterError extends Error {}

function parameterAt(path: PropertyKey[]): string {
  const field = z.core.toDotPath(path.slice(1));
  return Object.entries(RATES).find(([, at]) => at.join('.') === field)?.[0] ?? field;
}

/** Undefined if they ask for no reservation. */
export function termsFrom(parameters: Record<string, string> = {}): Terms | undefined {
  const given = Object.keys(parameters).filter((name) => !name.startsWith(SIDECAR_PREFIX));
  const unknown = given.filter((name) => !NAMES.includes(name));
  if (unknown.length > 0) {
    throw new ParameterError(`unknown parameters: ${unknown.join(', ')}; the parameters are ${NAMES.join(', ')}`);
  }
  if (given.length === 0) return undefined;
  const { className } = parameters;
  if (!className) throw new ParameterError('parameter className is required: it names a QoSClass, like video');

  const demands: Partial<Record<'read' | 'write', object>> = {};
  for (const [name, [way, field]] of Object.entries(RATES)) {
    const text = parameters[name];
    if (text === undefined) continue;
    const [form, description] = NUMBERS[field] ?? [];
    if (form && !form.test(text)) throw new ParameterError(`${name}: must be ${description}`);
    demands[way] = { ...demands[way], [field]: form ? Number(text) : text };
  }
  const spec = { className, claimName: 'claim', ...demands };
  const { kind, schema } = streamReservations;
  const { data, error } = schema.safeParse({ apiVersion: API_VERSION, kind, metadata: { name: 'claim' }, spec });
  if (data) return { className, read: data.spec.read, write: data.spec.write };
  throw new ParameterError(error.issues.map(({ path, message }) => `${parameterAt(path)}: ${message}`).join('; '));
}
