import { createHash } from 'node:crypto';

const MAX_LENGTH = 63;
const DIGEST_LENGTH = 16;

/**
 * An object's name as the value of a label, such as a node's under TOPOLOGY_KEY. A name that fits stays as it is.
 * PVs keep these values for life, so this must never change.
 */
export function labelValueOf(name: string): string {
  if (name.length <= MAX_LENGTH) return name;
  const digest = createHash('sha256').update(name).digest('hex').slice(0, DIGEST_LENGTH);
  return `${name.slice(0, MAX_LENGTH - DIGEST_LENGTH - 1).replace(/[-.]+$/, '')}-${digest}`;
}
