/** What a claim's volume is, or will be, formatted with. The price of its syncs depends on that. */
import type { VolumeFormat } from '../../crds/fields.ts';
import { formatOfType } from '../../lib/csi/capabilities.ts';
import type { Claim, PersistentVolume, StorageClass } from './core-kinds.ts';

export const FS_TYPE_PARAMETER = 'csi.storage.k8s.io/fstype';

/** As the node service decides. */
export function formatFor(volumeMode: string | undefined, fsType: string | undefined): VolumeFormat {
  if (volumeMode === 'Block') return 'block';
  return formatOfType(fsType);
}

/** The PV goes first, because a StorageClass can be replaced. Undefined without a claim. */
export function formatOfClaim(
  claim: Pick<Claim['spec'], 'volumeMode'> | undefined,
  bound: PersistentVolume | undefined,
  storageClass: Pick<StorageClass, 'parameters'> | undefined,
): VolumeFormat | undefined {
  const fsType = bound ? bound.spec.csi?.fsType : storageClass?.parameters?.[FS_TYPE_PARAMETER];
  return claim && formatFor(claim.volumeMode, fsType);
}
