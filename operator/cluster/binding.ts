/** The way from a claim to its DiskVolume. A reservation reaches a volume by no other. */
import { diskVolumes } from '../../crds/disk-volume.ts';
import type { DiskVolume } from '../../crds/disk-volume.ts';
import { DRIVER_NAME } from '../../crds/fields.ts';
import type { StreamReservation } from '../../crds/stream-reservation.ts';
import type { KubeClient } from '../../lib/kube/client.ts';
import type { ObjectRef } from '../../lib/kube/kind.ts';
import { claims, handleOf, persistentVolumes } from './core-kinds.ts';
import type { Claim, PersistentVolume } from './core-kinds.ts';

export interface Unbound {
  volume?: undefined;
  reason: 'WaitingForClaim' | 'WaitingForVolume' | 'NotASteadioVolume';
  message: string;
}

export type Binding = { volume: DiskVolume } | Unbound;

export interface Chain {
  claim?: Claim;
  persistentVolume?: PersistentVolume;
  volume?: DiskVolume;
}

export function claimOf({ metadata, spec }: StreamReservation): ObjectRef {
  return { namespace: metadata.namespace, name: spec.claimName };
}

/** As the provisioner will name it. */
export function volumeNameFor({ metadata }: Claim): string {
  return `pvc-${metadata.uid}`;
}

export function bindingFrom({ name }: ObjectRef, { claim, persistentVolume, volume }: Chain): Binding {
  if (!claim) return { reason: 'WaitingForClaim', message: `there is no claim ${name} in this namespace` };
  // Anyone can write any PV's name into a claim. Only the PV's own reference, with its UID, proves the binding.
  if (!persistentVolume || persistentVolume.spec.claimRef?.uid !== claim.metadata.uid) {
    return {
      reason: 'WaitingForVolume',
      message: `claim ${name} is not bound yet; it gets a volume when a pod uses it`,
    };
  }
  const handle = handleOf(persistentVolume);
  if (!handle) {
    return {
      reason: 'NotASteadioVolume',
      message: `the volume of claim ${name} was not provisioned by ${DRIVER_NAME}`,
    };
  }
  return volume ? { volume } : { reason: 'WaitingForVolume', message: `there is no DiskVolume ${handle}` };
}

/** Asks the API server, for decisions that a stale cache must not make. */
export async function readBinding(client: KubeClient, ref: ObjectRef): Promise<Binding> {
  const claim = await client.get(claims, ref);
  const volumeName = claim?.spec.volumeName;
  const persistentVolume = volumeName ? await client.get(persistentVolumes, { name: volumeName }) : undefined;
  const handle = handleOf(persistentVolume);
  const volume = handle ? await client.get(diskVolumes, { name: handle }) : undefined;
  return bindingFrom(ref, { claim, persistentVolume, volume });
}
