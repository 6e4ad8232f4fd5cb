/**
 * How far a DiskVolume has got towards its PV. The provisioner forgets a volume if it dies while the claim is deleted,
 * so the operator must clear such volumes away, and must know for sure which of them can hold no data.
 */
import { ERASE_ANNOTATION, STAGE_ANNOTATION, diskVolumes } from '../../crds/disk-volume.ts';
import type { DiskVolume, Stage } from '../../crds/disk-volume.ts';
import { ignoreNotFound } from '../../lib/kube/api-error.ts';
import type { KubeClient } from '../../lib/kube/client.ts';
import type { Claim } from '../cluster/core-kinds.ts';

export function isLeaving({ metadata }: DiskVolume): boolean {
  return metadata.deletionTimestamp !== undefined || metadata.annotations?.[ERASE_ANNOTATION] === 'true';
}

/** The provisioner names a volume after the UID of its claim. */
export function isAwaitedBy(claim: Claim | undefined, volumeName: string): boolean {
  return (
    claim !== undefined &&
    volumeName.endsWith(claim.metadata.uid!) &&
    (claim.spec.volumeName || volumeName) === volumeName
  );
}

/** Conflicts if the volume has changed, so that it is never both offered and erased as empty. */
function annotate(client: KubeClient, { metadata }: DiskVolume, annotations: object): Promise<DiskVolume> {
  return client.patch(diskVolumes, metadata, { metadata: { resourceVersion: metadata.resourceVersion, annotations } });
}

export function setStage(client: KubeClient, volume: DiskVolume, stage: Stage | null): Promise<DiskVolume> {
  return annotate(client, volume, { [STAGE_ANNOTATION]: stage });
}

/** Has the agent erase the image, after which the object goes. */
export async function erase(client: KubeClient, volume: DiskVolume): Promise<void> {
  await annotate(client, volume, { [ERASE_ANNOTATION]: 'true' }).catch(ignoreNotFound);
  await client.delete(diskVolumes, volume.metadata);
}
