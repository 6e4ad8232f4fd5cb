/** Decides, for `steadio run`, which disk each claim is on and which reservations hold. */
import { imageBytes } from '../../crds/disk-volume.ts';
import type { VolumeFormat } from '../../crds/fields.ts';
import type { StreamReservation } from '../../crds/stream-reservation.ts';
import { bytes, formatBytes } from '../../crds/units.ts';
import { fileStem } from '../../node-agent/state/files.ts';
import type { Decision, Planner } from '../../operator/admission/planner.ts';
import { formatFor } from '../../operator/cluster/formats.ts';
import type { Claim, Manifests } from '../manifests/manifests.ts';
import type { Workload } from '../simulator/workload.ts';

export interface DiskContents {
  name: string;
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

/** A claim stays where its image is. A new one goes where its reservation fits, or else where most space is free. */
export function placeClaims(
  manifests: Manifests,
  planner: Planner,
  contents: DiskContents[],
): { claims: PlacedClaim[]; decisions: Decision[] } {
  const disks = contents.map((disk) => ({ ...disk }));
  const claims = new Map(
    manifests.claims.map((claim) => {
      const volume = volumeNameOf(claim);
      const holders = disks.filter(({ images }) => images.includes(volume)).map(({ name }) => name);
      if (holders.length > 1) {
        throw manifests.fault(claim, 'metadata.name', `disks ${holders.join(' and ')} both have its image; remove one`);
      }
      const sizeBytes = imageBytes(bytes(claim.spec.resources.requests.storage));
      return [volume, { claim, volume, sizeBytes, disk: holders[0] ?? '' }];
    }),
  );
  const withSpaceFor = ({ claim, sizeBytes }: PlacedClaim): string[] => {
    const roomiestFirst = disks.toSorted((a, b) => b.freeBytes - a.freeBytes);
    const names = roomiestFirst.filter(({ freeBytes }) => freeBytes >= sizeBytes).map(({ name }) => name);
    if (names.length > 0) return names;
    const most = formatBytes(roomiestFirst[0]?.freeBytes ?? 0);
    throw manifests.fault(claim, 'spec.resources.requests.storage', `no disk has that much space; the most is ${most}`);
  };
  const place = (placed: PlacedClaim, name: string | undefined): void => {
    const disk = disks.find((each) => each.name === name);
    if (placed.disk || !disk) return;
    placed.disk = disk.name;
    disk.freeBytes -= placed.sizeBytes;
  };

  const decisions = manifests.reservations.map((reservation) => {
    const placed = claims.get(volumeNameOf(reservation))!;
    const candidates = placed.disk ? [placed.disk] : withSpaceFor(placed);
    const spec = manifests.classOf(reservation);
    const decision = planner.admit(reservation, spec, placed.volume, candidates, formatOf(placed.claim));
    if (decision.admitted) place(placed, decision.disk);
    return decision;
  });
  for (const placed of claims.values()) if (!placed.disk) place(placed, withSpaceFor(placed)[0]);
  return { claims: [...claims.values()], decisions };
}
