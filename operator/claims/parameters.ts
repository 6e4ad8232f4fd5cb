/** The parameters of a StorageClass or VolumeAttributesClass, as the reservation that each of its claims gets. */
import { z } from 'zod';
import { MAX_VOLUME_BYTES, MIN_VOLUME_BYTES, imageBytes } from '../../crds/disk-volume.ts';
import { API_VERSION } from '../../crds/fields.ts';
import { streamReservations } from '../../crds/stream-reservation.ts';
import type { StreamReservation } from '../../crds/stream-reservation.ts';
import { GiB, TiB, exactBytes, quantityValue } from '../../crds/units.ts';
import type { Quantity } from '../../crds/units.ts';
import { MKFS_OPTIONS } from '../../lib/mkfs-options.ts';
import { nearestName } from '../../lib/nearest-name.ts';
import { LAYOUT_PARAMETERS } from './layout-parameters.ts';
import { ParameterError } from './parameter-error.ts';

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
type Rate = keyof typeof RATES;
/** The rates that can also be given for each GiB of the claim, and the most that a reservation takes of each. */
const MOST: Record<string, number | undefined> = { bandwidth: TiB, limit: TiB, iops: 1e7, iopsLimit: 1e7 };
const PER_GIB = 'PerGiB';

type Form = [form: RegExp, description: string];
const FRACTION: Form = [/^\d+(\.\d+)?$/, 'a number, like "50" or "0.5"'];
const REQUESTS: Form = [/^\d+$/, 'a whole number, like "200"'];
/** Parameters are strings. These fields of a reservation are not. */
const NUMBERS: Record<string, Form | undefined> = {
  iops: REQUESTS,
  iopsLimit: REQUESTS,
  concurrency: [/^\d+$/, 'a whole number, like "8"'],
  syncs: FRACTION,
  journalCommits: FRACTION,
};
const SCALED = Object.entries(RATES).flatMap(([name, [, field]]) => (MOST[field] ? name + PER_GIB : []));
const NAMES = ['className', ...Object.keys(RATES), ...SCALED];
/** They shape the volume and not its reservation, so only a StorageClass takes them. */
export const VOLUME_PARAMETERS = [MKFS_OPTIONS, ...LAYOUT_PARAMETERS];

export type Terms = Pick<StreamReservation['spec'], 'className' | 'read' | 'write'>;

function parameterAt(path: PropertyKey[]): string {
  const field = z.core.toDotPath(path.slice(1));
  return Object.entries(RATES).find(([, at]) => at.join('.') === field)?.[0] ?? field;
}

function checkNames(given: string[]): void {
  const unknown = given.filter((name) => !NAMES.includes(name));
  if (unknown.length === 0) return;
  const all = [...NAMES, ...VOLUME_PARAMETERS];
  const meant = unknown[0]!.toLowerCase() === 'fstype' ? `${SIDECAR_PREFIX}fstype` : nearestName(unknown[0]!, all);
  const advice = meant ? `did you mean ${meant}?` : `the parameters are ${all.join(', ')}`;
  throw new ParameterError(`unknown parameters: ${unknown.slice(0, 10).join(', ')}; ${advice}`);
}

function numberIn(parameters: Record<string, string>, name: string, [form, description]: Form): number {
  if (form.test(parameters[name] ?? '0')) return Number(parameters[name] ?? 0);
  throw new ParameterError(`${name}: must be ${description}`);
}

function bytesIn(parameters: Record<string, string>, name: string): number {
  const value = quantityValue(parameters[name] ?? 0);
  if (value >= 1 || parameters[name] === undefined) return value;
  throw new ParameterError(`${name}: must be bytes, written like 20Mi (per second)`);
}

/** The fixed part, plus the part for each GiB. */
function rateIn(parameters: Record<string, string>, name: Rate, sizeBytes: number): Quantity | undefined {
  const [, field] = RATES[name];
  const form = NUMBERS[field];
  if (parameters[name + PER_GIB] === undefined)
    return form && parameters[name] !== undefined ? numberIn(parameters, name, form) : parameters[name];
  const fixed = form ? numberIn(parameters, name, form) : bytesIn(parameters, name);
  const perGiB = form ? numberIn(parameters, name + PER_GIB, FRACTION) : bytesIn(parameters, name + PER_GIB);
  const rate = Math.min(MOST[field]!, Math.ceil(fixed + (perGiB * sizeBytes) / GiB - 1e-9));
  return form ? rate : exactBytes(rate);
}

export function dependsOnSize(parameters: Record<string, string> = {}): boolean {
  return SCALED.some((name) => name in parameters);
}

/** For a claim that requests this size. Undefined if they ask for no reservation. */
export function termsFrom(parameters: Record<string, string> = {}, requestedBytes = GiB): Terms | undefined {
  const given = Object.keys(parameters).filter(
    (name) => !name.startsWith(SIDECAR_PREFIX) && !VOLUME_PARAMETERS.includes(name),
  );
  checkNames(given);
  if (given.length === 0) return undefined;
  const { className } = parameters;
  if (!className) throw new ParameterError('parameter className is required: it names a QoSClass, like video');

  const demands: Partial<Record<'read' | 'write', object>> = {};
  for (const [name, [way, field]] of Object.entries(RATES)) {
    const rate = rateIn(parameters, name as Rate, imageBytes(requestedBytes));
    if (rate !== undefined) demands[way] = { ...demands[way], [field]: rate };
  }
  const spec = { className, claimName: 'claim', ...demands };
  const { kind, schema } = streamReservations;
  const { data, error } = schema.safeParse({ apiVersion: API_VERSION, kind, metadata: { name: 'claim' }, spec });
  if (data) return { className, read: data.spec.read, write: data.spec.write };
  throw new ParameterError(error.issues.map(({ path, message }) => `${parameterAt(path)}: ${message}`).join('; '));
}

/** Those of a VolumeAttributesClass. */
export function checkMutable(parameters: Record<string, string> = {}): void {
  const fixed = VOLUME_PARAMETERS.find((name) => name in parameters);
  if (fixed) throw new ParameterError(`${fixed}: only a StorageClass takes it`);
}

/** Fails if no claim of any size could use them. A fixed limit can suit a growing floor only up to some size. */
export function checkParameters(parameters: Record<string, string>): void {
  try {
    termsFrom(parameters, MAX_VOLUME_BYTES);
  } catch {
    termsFrom(parameters, MIN_VOLUME_BYTES);
  }
}
