/** Claims that Steadio has yet to make a volume for. */
import { imageBytes } from '../../crds/disk-volume.ts';
import type { DiskVolume } from '../../crds/disk-volume.ts';
import { DRIVER_NAME } from '../../crds/fields.ts';
import { keyOf } from '../../lib/kube/kind.ts';
import type { ObjectRef } from '../../lib/kube/kind.ts';
import type { NewVolume } from '../admission/assign.ts';
import { expiryOf } from '../admission/candidate.ts';
import type { Candidate } from '../admission/candidate.ts';
import { queueOrder } from '../admission/queue.ts';
import { volumeNameFor } from '../cluster/binding.ts';
import type { ClusterCache } from '../cluster/cache.ts';
import { claims, storageOf } from '../cluster/core-kinds.ts';
import type { Claim } from '../cluster/core-kinds.ts';
import { claimsOfPod } from '../cluster/pods.ts';
import type { Pod } from '../cluster/pods.ts';
import { candidateIn } from '../cluster/snapshots.ts';

export interface NewClaim extends NewVolume {
  claim?: ObjectRef;
  volumeName: string;
}

/** The volume that the claim is bound to, or is about to be. */
export function volumeOf(cache: ClusterCache, ref: ObjectRef): DiskVolume | undefined {
  const claim = cache.claims.get(keyOf(ref));
  return claim && (cache.bindingOf(ref).volume ?? cache.volumes.get(volumeNameFor(claim)));
}

export function candidatesOf(
  cache: ClusterCache,
  claim: ObjectRef | undefined,
  volumeName: string,
  nowMs: number,
): Candidate[] {
  return (claim ? cache.reservationsByClaim.get(keyOf(claim)) : [])
    .filter((reservation) => !expiryOf(reservation))
    .map((reservation) => candidateIn(cache, reservation, volumeName, nowMs))
    .sort(queueOrder(nowMs));
}

export function isSteadios(cache: ClusterCache, { spec }: Claim): boolean {
  return cache.storageClasses.get(spec.storageClassName ?? '')?.provisioner === DRIVER_NAME;
}

/** A claim that names a PV, selects one, or is named by one is bound to that, and gets no new volume. */
function isNew(cache: ClusterCache, claim: Claim): boolean {
  const { metadata, spec } = claim;
  const isAwaited = cache.persistentVolumesByClaim
    .get(keyOf(metadata))
    .some(({ spec: { claimRef } }) => (claimRef?.uid ?? metadata.uid) === metadata.uid);
  return (
    isSteadios(cache, claim) &&
    !spec.volumeName &&
    !spec.selector &&
    !isAwaited &&
    !cache.volumes.get(volumeNameFor(claim))
  );
}

function sourceDisksOf(
  cache: ClusterCache,
  { metadata: { namespace }, spec: { dataSource } }: Claim,
): string[] | undefined {
  if (!dataSource) return undefined;
  const ref = { namespace, name: dataSource.name };
  const sources =
    dataSource.kind === claims.kind ? [cache.bindingOf(ref).volume] : cache.volumesBySnapshot.get(keyOf(ref));
  // A retained snapshot can have had the same name. CreateVolume is told which one is meant.
  return sources.length === 1 ? sources[0]?.spec.disks : undefined;
}

export function newClaimsOf(cache: ClusterCache, pod: Pod, nowMs: number): NewClaim[] {
  return claimsOfPod(pod).flatMap((ref) => {
    const claim = cache.claims.get(keyOf(ref));
    if (!claim || !isNew(cache, claim)) return [];
    const volumeName = volumeNameFor(claim);
    const candidates = candidatesOf(cache, ref, volumeName, nowMs);
    return {
      claim: ref,
      volumeName,
      sizeBytes: imageBytes(storageOf(claim)),
      layout: cache.layoutOf(ref),
      diskNames: sourceDisksOf(cache, claim),
      candidates,
    };
  });
}
