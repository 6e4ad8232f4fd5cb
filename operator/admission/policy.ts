/** What the administrator allows: where a class may go, and how much of it a namespace may hold. */
import { isCordoned } from '../../crds/disk.ts';
import type { Disk } from '../../crds/disk.ts';
import type { ClassSpec } from '../../crds/qos-class.ts';
import type { Grant } from '../../crds/schedule.ts';
import { selects } from '../../crds/selector.ts';
import { bytes, formatBytes } from '../../crds/units.ts';
import type { Refusal } from './refusal.ts';

/** A cordon lets a grant that the disk already has be changed. */
export function checkDisk(disk: Disk, granted: Grant[], request: Grant, spec: ClassSpec): Refusal | undefined {
  const { name, labels } = disk.metadata;
  if (spec.diskSelector && !selects(spec.diskSelector, labels)) {
    return {
      reason: 'DiskNotSelected',
      message: `disk ${name} does not match the diskSelector of class ${request.className}`,
    };
  }
  if (!isCordoned(disk) || granted.some(({ uid }) => uid === request.uid)) return undefined;
  return { reason: 'DiskCordoned', message: `disk ${name} is cordoned, and takes no new reservation` };
}

export function quotaKeyOf({ namespace, className }: Pick<Grant, 'namespace' | 'className'>): string {
  return `${namespace}/${className}`;
}

/** `held` may be any grants that include the namespace's. Under a quota that was lowered, a grant may still shrink. */
export function checkQuota(held: Grant[], request: Grant, { namespaceQuota }: ClassSpec): Refusal | undefined {
  if (!namespaceQuota) return undefined;
  const same = held.filter((grant) => quotaKeyOf(grant) === quotaKeyOf(request));
  const own = same.find(({ uid }) => uid === request.uid);
  const others = [...new Map(same.filter(({ uid }) => uid !== request.uid).map((each) => [each.uid, each])).values()];
  const exceeded = (most: string, taken: string): Refusal => ({
    reason: 'QuotaExceeded',
    message: `class ${request.className} lets a namespace hold ${most}, and others in ${request.namespace} hold ${taken}`,
  });
  const { reservations = Infinity, bandwidth } = namespaceQuota;
  if (!own && others.length >= reservations) return exceeded(`${reservations} reservations`, String(others.length));

  const floorOf = (grant: Grant | undefined): number => grant?.floorBytesPerSecond ?? 0;
  const taken = others.reduce((sum, grant) => sum + floorOf(grant), 0);
  if (bandwidth === undefined || floorOf(request) <= Math.max(floorOf(own), bytes(bandwidth) - taken)) return undefined;
  return exceeded(`${formatBytes(bytes(bandwidth))}/s`, `${formatBytes(taken)}/s`);
}

/** Lower goes first. */
export function placementRank(reservedShare: number, spec: ClassSpec | undefined): number {
  return spec?.placement === 'Pack' ? -reservedShare : reservedShare;
}
