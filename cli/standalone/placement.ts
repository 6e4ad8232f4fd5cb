/** Decides, for `steadio run`, which disks each claim is on and which reservations hold. */
import type { Disk } from '../../crds/disk.ts';
import type { VolumeFormat } from '../../crds/fields.ts';
import { membersOf } from '../../crds/layout.ts';
import type { Layout } from '../../crds/layout.ts';
import type { StreamReservation } from '../../crds/stream-reservation.ts';
import type { Stored } from '../../node-agent/array/members.ts';
import { fileStem } from '../../node-agent/state/files.ts';
import type { VolumeIdentity } from '../../node-agent/volumes/backing.ts';
import { sizeOfClaim } from '../manifests/claims.ts';
import type { Claim, Manifests } from '../manifests/manifests.ts';
import { refusalFor } from '../plan/claim-plan.ts';
import { Planner } from '../plan/planner.ts';
import type { PlanResult } from '../plan/planner.ts';
import type { Workload } from '../simulator/workload.ts';
import { placeOfArray } from './arrays.ts';

export interface DiskContents {
  /** With its profile. */
  disk: Disk;
  freeBytes: number;
  images: string[];
  /** Of the images that have one. */
  fileSystems?: Map<string, VolumeFormat>;
  /** Of the images that are parts of arrays. */
  tables?: Map<string, Stored>;
  /** Why its directory cannot be looked at. */
  absence?: string;
}

export interface PlacedClaim {
  claim: Claim;
  volume: string;
  format: VolumeFormat;
  sizeBytes: number;
  layout?: Layout;
  disks: string[];
  /** For one that exists: the disk of the image that begins with its file system. */
  lead?: string;
}

export function identityOf({ claim, volume, disks, layout }: PlacedClaim): VolumeIdentity {
  return { name: volume, disks, layout, claim: { namespace: claim.metadata.namespace, name: claim.metadata.name } };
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
  remembered: Map<string, string[]>,
): Omit<PlacedClaim, 'disks'> & { diskNames?: string[] } {
  const volume = volumeNameOf(claim);
  const holders = contents.filter(({ images }) => images.includes(volume));
  const names = holders.map(({ disk }) => disk.metadata.name);
  const parts = holders.flatMap(({ disk, tables }) =>
    tables?.has(volume) ? { ...tables.get(volume)!, disk: disk.metadata } : [],
  );
  if (holders.length > 1 && (parts.length < holders.length || new Set(parts.map(({ table }) => table.id)).size > 1))
    throw manifests.fault(claim, 'metadata.name', `disks ${names.join(' and ')} both have its image; remove one`);
  const away = contents.flatMap(({ disk, absence }) => (absence ? disk.metadata.name : []));
  const { layout, diskNames, lead } =
    parts.length > 0
      ? placeOfArray(parts, remembered.get(volume), away)
      : { layout: names[0] ? undefined : claim.layout, diskNames: names[0] ? names : undefined, lead: names[0] };
  const found = holders[names.indexOf(lead!)]?.fileSystems?.get(volume);
  const format = claim.format === 'block' ? claim.format : (found ?? claim.format);
  const sizeBytes = sizeOfClaim({ ...claim, format });
  return { claim, volume, format, sizeBytes, diskNames, lead, layout: membersOf(layout) > 1 ? layout : undefined };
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
  remembered = new Map<string, string[]>(),
): Promise<{ planner: Planner; claims: PlacedClaim[]; results: PlanResult[] }> {
  const located = new Map(
    manifests.claims.map((claim) => [volumeNameOf(claim), locate(manifests, claim, contents, remembered)]),
  );
  const found = [...located.values()].filter(({ claim, diskNames }) => diskNames || !claim.foreign);
  for (const { claim, diskNames } of found) if (!diskNames) checkNew(manifests, claim);
  // An image whose claim has left the manifests is not served, so it takes space but no place among the volumes.
  const servedOn = ({ metadata }: Disk): number =>
    found.filter(({ diskNames }) => diskNames?.includes(metadata.name)).length;
  // Every start admits afresh, and a volume must keep its floor until it has left a disk that is drained.
  const planner = new Planner(
    contents
      .filter(({ disk }) => disk.spec.profile)
      .map(({ disk, freeBytes, absence }) => ({
        disk: { ...disk, spec: { ...disk.spec, drain: undefined } },
        freeBytes,
        volumes: servedOn(disk),
        outage: absence ? 'is away' : disk.spec.drain ? 'is being drained' : undefined,
      })),
    nowMs,
  );
  for (const { volume, diskNames } of found) if (diskNames) planner.locate(volume, diskNames);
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
  const isAnyAway = contents.some(({ absence }) => absence);
  for (const { diskNames, ...each } of found) {
    // Its image may be on the disk that is away, so it must not get an empty one.
    const placed =
      diskNames || isAnyAway
        ? { disks: diskNames ?? [] }
        : await planner.place(each.volume, each.sizeBytes, each.layout);
    if (!placed.disks)
      throw manifests.fault(each.claim, 'spec.resources.requests.storage', `no disk can take it: ${placed.refusal}`);
    claims.push({ ...each, disks: placed.disks });
  }
  return { planner, claims, results };
}
