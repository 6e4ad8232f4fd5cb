/** The checks of `steadio run` that need no disk. */
import { MAX_VOLUMES_PER_DISK } from '../../crds/disk.ts';
import { InputError } from '../input-error.ts';
import type { Manifests } from '../manifests/manifests.ts';
import { volumeNameOf } from './placement.ts';

export function checkClaims(manifests: Manifests): void {
  const most = MAX_VOLUMES_PER_DISK * manifests.disks.length;
  const { length } = manifests.claims.filter(({ foreign }) => !foreign);
  if (length > most) {
    throw new InputError(`${length} claims are too many: a disk takes ${MAX_VOLUMES_PER_DISK}`);
  }
  const volumes = new Set(manifests.claims.map(volumeNameOf));
  for (const reservation of manifests.reservations) {
    if (volumes.has(volumeNameOf(reservation))) continue;
    const problem = `no PersistentVolumeClaim ${reservation.spec.claimName} of its namespace is among the manifests`;
    throw manifests.fault(reservation, 'spec.claimName', problem);
  }
}
