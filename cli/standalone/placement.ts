/** Decides, for `steadio run`, which disk each claim is on and which reservations hold. */
import { imageBytes } from '../../crds/disk-volume.ts';
import type { Disk } from '../../crds/disk.ts';
import type { VolumeFormat } from '../../crds/fields.ts';
import type { StreamReservation } from '../../crds/stream-reservation.ts';
import { bytes } from '../../crds/units.ts';
import { fileStem } from '../../node-agent/state/files.ts';
import { formatFor } from '../../operator/cluster/formats.ts';
import type { Claim, Manifests } from '../manifests/manifests.ts';
import { Planner } from '../plan/planner.ts';
import type { PlanResult } from '../plan/planner.ts';
import type { Workload } from '../simulator/workload.ts';

export interface DiskContents {
  /** With its profile. */
  disk: Disk;
  freeBytes: number;
  images: string[];
}

export interface PlacedClaim {
  claim: Claim;
  volume: string;
  sizeBytes: number;
  disk: string;
}

/** The volume of a claim, or of the claim that an object names. The dot cannot be in a namespace. */
export function volumeNameOf(object: Claim | StreamReservation | Workload): string {
  const claimName = object.kind === 'PersistentVolumeClaim' ? object.metadata.name : object.spec.claimName;
  return fileStem(`${object.metadata.namespace ?? 'default'}.${claimName}`);
}

/** StorageClasses are passed over here, so a file system is the default one. */
export function formatOf({ spec }: Claim): VolumeFormat {
  return formatFor(spec.volumeMode, undefined);
}

/** A claim stays where its image is. A new one goes where its reservations fit, or else where most space is free. */
export async function placeClaims(
  manifests: Pick<Manifests, 'claims' | 'reservations' | 'classOf' | 'fault'>,
  contents: DiskContents[],
  nowMs: number,
): Promise<{ planner: Planner; claims: PlacedClaim[]; results: PlanResult[] }> {
  const found = manifests.claims.map((claim) => {
    const volume = volumeNameOf(claim);
    const holders = contents.filter(({ images }) => images.includes(volume)).map(({ disk }) => disk.metadata.name);
    if (holders.length > 1) {
      throw manifests.fault(claim, 'metadata.name', `disks ${holders.join(' and ')} both have its image; remove one`);
    }
    return { claim, volume, sizeBytes: imageBytes(bytes(claim.spec.resources.requests.storage)), diskName: holders[0] };
  });
  // An image whose claim has left the manifests is not served, so it takes space but no place among the volumes.
  const servedOn = ({ metadata }: Disk): number => found.filter(({ diskName }) => diskName === metadata.name).length;
  const planner = new Planner(
    contents.map(({ disk, freeBytes }) => ({ disk, freeBytes, volumes: servedOn(disk) })),
    nowMs,
  );
  const results = await planner.admit(
    manifests.reservations.map((reservation) => {
      const { claim, ...volume } = found.find((each) => each.volume === volumeNameOf(reservation))!;
      return { ...volume, reservation, spec: manifests.classOf(reservation), format: formatOf(claim) };
    }),
  );

  const claims: PlacedClaim[] = [];
  for (const { diskName, ...each } of found) {
    const placed = diskName ? { disk: diskName } : await planner.place(each.volume, each.sizeBytes);
    if (placed.disk === undefined) {
      const problem = `no disk can take it: ${placed.refusals.join('; ')}`;
      throw manifests.fault(each.claim, 'spec.resources.requests.storage', problem);
    }
    claims.push({ ...each, disk: placed.disk });
  }
  return { planner, claims, results };
}
