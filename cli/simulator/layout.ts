import { MAX_VOLUMES_PER_DISK } from '../../crds/disk.ts';
import { MiB, formatBytes } from '../../crds/units.ts';
import { InputError } from '../input-error.ts';
import type { Claim } from '../manifests/manifests.ts';
import { volumeNameOf } from '../standalone/placement.ts';

export interface LaidOutVolume {
  name: string;
  startBytes: number;
  sizeBytes: number;
}

/** One after another from the drive's start, claims first. Volumes that no claim gives a size share what is left. */
export function layOut(names: string[], claims: Claim[], capacityBytes: number): LaidOutVolume[] {
  const sizes = new Map(claims.map((claim) => [volumeNameOf(claim), claim.requestedBytes]));
  const unsized = [...new Set(names)].filter((name) => !sizes.has(name));
  if (sizes.size + unsized.length > MAX_VOLUMES_PER_DISK + 1) {
    throw new InputError(`${sizes.size + unsized.length} volumes are too many: a disk takes ${MAX_VOLUMES_PER_DISK}`);
  }
  const claimed = [...sizes.values()].reduce((sum, size) => sum + size, 0);
  const share = Math.floor((capacityBytes - claimed) / Math.max(1, unsized.length) / MiB) * MiB;
  if (share < (unsized.length > 0 ? MiB : 0)) {
    const others = unsized.length > 0 ? `, and ${unsized.length} more volumes need room` : '';
    throw new InputError(
      `the drive holds ${formatBytes(capacityBytes)}; the claims take ${formatBytes(claimed)}${others}. Give a larger --size`,
    );
  }
  let end = 0;
  return [...sizes, ...unsized.map((name) => [name, share] as const)].map(([name, sizeBytes]) => {
    end += sizeBytes;
    return { name, startBytes: end - sizeBytes, sizeBytes };
  });
}
