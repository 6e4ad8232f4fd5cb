/** The claims' side of `steadio plan`: the node that each must share, and the disk that it gets. */
import type { Refusal } from '../../operator/admission/refusal.ts';
import { sizeOfClaim } from '../manifests/claims.ts';
import type { Claim } from '../manifests/claims.ts';
import type { PodClaims } from '../manifests/workloads.ts';
import type { PlanResult, Planner, VolumeGroup } from './planner.ts';

export interface LocatedClaim {
  claim: Claim;
  volume: string;
  /** Where its volume is, if the cluster has made it. */
  diskName?: string;
}

export interface ClaimResult {
  claim: Claim;
  disk?: string;
  /** Why it gets no volume. */
  problem?: string;
}

export function spaceFor({ claim, diskName }: LocatedClaim): number {
  return diskName || claim.hasVolume ? 0 : sizeOfClaim(claim);
}

/** What a reservation is told, if its claim gets no volume of Steadio's. */
export function refusalFor({ claim, diskName }: Omit<LocatedClaim, 'volume'>): Refusal | undefined {
  if (diskName) return undefined;
  if (claim.foreign) return { reason: 'NotASteadioVolume', message: `its claim is not Steadio's: ${claim.foreign}` };
  return claim.refusal
    ? { reason: 'WaitingForVolume', message: `its claim gets no volume: ${claim.refusal}` }
    : undefined;
}

/** Pods that share a claim share a node, so their groups are one. */
export function groupsOf(pods: PodClaims[], located: LocatedClaim[]): VolumeGroup[] {
  const byName = new Map(located.map((each) => [`${each.claim.metadata.namespace}/${each.claim.metadata.name}`, each]));
  const groups = new Map<string, VolumeGroup>();
  for (const { namespace, claimNames, nodeName } of pods) {
    let joined: VolumeGroup = { volumes: [], nodeName };
    for (const each of claimNames.flatMap((name) => byName.get(`${namespace}/${name}`) ?? [])) {
      if (refusalFor(each)) continue;
      const { volume, diskName } = each;
      const own = groups.get(volume) ?? { volumes: [{ volume, diskName, sizeBytes: spaceFor(each) }] };
      if (own === joined) continue;
      const [smaller, larger] = own.volumes.length <= joined.volumes.length ? [own, joined] : [joined, own];
      for (const moved of smaller.volumes) {
        larger.volumes.push(moved);
        groups.set(moved.volume, larger);
      }
      larger.nodeName ??= smaller.nodeName;
      groups.set(volume, (joined = larger));
    }
  }
  return [...new Set(groups.values())];
}

/** After admission. In a cluster, a new claim whose reservation is refused waits with its pod, and takes no space. */
export async function placeRest(
  planner: Planner,
  located: LocatedClaim[],
  results: PlanResult[],
): Promise<ClaimResult[]> {
  const refused = new Set(results.filter(({ admitted }) => !admitted).map(({ request }) => request.volume));
  const placed: ClaimResult[] = [];
  for (const each of located) {
    const { claim, volume, diskName } = each;
    if (diskName) placed.push({ claim, disk: diskName });
    else if (claim.foreign) continue;
    else if (claim.refusal) placed.push({ claim, problem: claim.refusal });
    else if (refused.has(volume)) placed.push({ claim, problem: planner.lackOfSpace(volume, spaceFor(each)) });
    else {
      const found = await planner.place(volume, spaceFor(each));
      placed.push({ claim, ...(found.disk === undefined ? { problem: found.refusals.join('; ') } : found) });
    }
  }
  return placed;
}
