/** The parameters of a StorageClass that put each of its volumes on several Disks. */
import { MAX_MIRRORS, MAX_STRIPES, STRIPE_BYTES, membersOf } from '../../crds/layout.ts';
import type { Layout } from '../../crds/layout.ts';
import { exactBytes, quantityValue } from '../../crds/units.ts';
import { ParameterError } from './parameter-error.ts';

export const LAYOUT_PARAMETERS = ['stripes', 'stripeSize', 'mirrors'];

function countIn(parameters: Record<string, string>, name: string, most: number): number {
  const text = parameters[name] ?? '1';
  if (/^\d+$/.test(text) && Number(text) >= 1 && Number(text) <= most) return Number(text);
  throw new ParameterError(`${name}: must be a whole number from 1 to ${most}, like "2"`);
}

/** Undefined for a plain volume. */
export function layoutFrom(parameters: Record<string, string> = {}): Layout | undefined {
  const { least, usual, most, step } = STRIPE_BYTES;
  const stripeBytes = quantityValue(parameters.stripeSize ?? usual);
  if (!(stripeBytes >= least && stripeBytes <= most && stripeBytes % step === 0)) {
    const range = `a multiple of ${exactBytes(step)} from ${exactBytes(least)} to ${exactBytes(most)}`;
    throw new ParameterError(`stripeSize: must be ${range}, like "256Ki"`);
  }
  const stripes = countIn(parameters, 'stripes', MAX_STRIPES);
  if (parameters.stripeSize !== undefined && parameters.stripes === undefined)
    throw new ParameterError('stripeSize: needs the parameter stripes');
  const layout = { stripes, stripeBytes, mirrors: countIn(parameters, 'mirrors', MAX_MIRRORS) };
  return membersOf(layout) > 1 ? layout : undefined;
}

/** For looking ahead. CreateVolume is where a fault is reported. */
export function layoutIfValid(parameters: Record<string, string> | undefined): Layout | undefined {
  try {
    return layoutFrom(parameters);
  } catch (error) {
    if (error instanceof ParameterError) return undefined;
    throw error;
  }
}
