/** Decides, for `steadio run`, which disk each claim is on and which reservations hold. */
import type { Disk } from '../../crds/disk.ts';
import type { VolumeFormat } from '../../crds/fields.ts';
import type { StreamReservation } from '../../crds/stream-reservation.ts';
import type { FileSystem } from '../../lib/mkfs-options.ts';
import { fileStem } from '../../node-agent/state/files.ts';
import { sizeOfClaim } from '../manifests/claims.ts';
import type { Claim, Manifests } from '../manifests/manifests.ts';
import { refusalFor } from '../plan/claim-plan.ts';
import { Planner } from '../plan/planner.ts';
import type { PlanResult } from '../plan/planner.ts';
import type { Workload } from '../simulator/workload.ts';

export interface DiskContents {
  /** With its profile. */
  disk: Disk;
  freeBytes: number;
  images: string[];
  /** Of the images that have one. */
  fileSystems?: Map<string, FileSystem>;
}

export interface PlacedClaim {
  claim: Claim;
  volume: string;
  format: VolumeFormat;
  sizeBytes: number;
  disk: string;
}

/** The volume of a claim, or of the claim that an object names. The dot cannot be in a namespace. */
export function volumeNameOf(object: Claim | StreamReservation | Workload): string {
  const claimName = object.kind === 'PersistentVolumeClaim' ? object.metadata.name : object.spec.claimName;
  return fileStem(`${object.metadata.namespace ?? 'default'}.${claimName}`);
}

/** A claim whose image exists is like one that is bound: its class no longer says whether, or as what, it is served. */
function locate(
  manifests: Pick<Manifests, 'fault'>,
  claim: Claim,
  contents: DiskContents[],
): Omit<PlacedClaim, 'disk'> & { diskName?: string } {
  const volume = volumeNameOf(claim);
  const [holder, ...more] = contents.filter(({ images }) => images.includes(volume));
  if (more.length > 0) {
    const names = [holder!, ...more].map(({ disk }) => disk.metadata.name).join(' and ');
    throw manifests.fault(claim, 'metadata.name', `disks ${names} both have its image; remove one`);
  }
  const format = claim.format === 'block' ? claim.format : (holder?.fileSystems?.get(volume) ?? claim.format);
  return { claim, volume, format, sizeBytes: sizeOfClaim({ ...claim, format }), diskName: holder?.disk.metadata.name };
}

function checkNew(manifests: Pick<Manifests, 'fault'>, claim: Claim): void {
  const [field, ...problem] = claim.refusal?.split(': ') ?? [];
  if (field) throw manifests.fault(claim, field, problem.join(': '));
  if (claim.isCopy)
    throw manifests.fault(claim, 'spec.dataSource', 'only a cluster makes copies; this one would be empty');
}

/** A claim stays where its image is. A new one goes where its reservations fit, or else where most space is free. */
export async function placeClaims(
  manifests: Pick<Manifests, 'claims' | 'reservations' | 'classOf' | 'fault'>,
  contents: DiskContents[],
  nowMs: number,
): Promise<{ planner: Planner; claims: PlacedClaim[]; results: PlanResult[] }> {
  const located = new Map(manifests.claims.map((claim) => [volumeNameOf(claim), locate(manifests, claim, contents)]));
  const found = [...located.values()].filter(({ claim, diskName }) => diskName || !claim.foreign);
  for (const { claim, diskName } of found) if (!diskName) checkNew(manifests, claim);
  // An image whose claim has left the manifests is not served, so it takes space but no place among the volumes.
  const servedOn = ({ metadata }: Disk): number => found.filter(({ diskName }) => diskName === metadata.name).length;
  const planner = new Planner(
    contents.map(({ disk, freeBytes }) => ({ disk, freeBytes, volumes: servedOn(disk) })),
    nowMs,
  );
  const results = await planner.admit(
    manifests.reservations.map((reservation) => {
      const { claim, ...volume } = located.get(volumeNameOf(reservation))!;
      return {
        ...volume,
        reservation,
        spec: manifests.classOf(reservation),
        refusal: refusalFor({ claim, ...volume }),
      };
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
