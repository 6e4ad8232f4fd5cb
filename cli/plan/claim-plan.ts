/** The claims' side of `steadio plan`: the node that each must share, and the disk that it gets. */
import type { Layout } from '../../crds/layout.ts';
import type { Refusal } from '../../operator/admission/refusal.ts';
import { sizeOfClaim } from '../manifests/claims.ts';
import type { Claim } from '../manifests/claims.ts';
import type { PodClaims } from '../manifests/workloads.ts';
import type { PlanResult, Planner, VolumeGroup } from './planner.ts';

export interface LocatedClaim {
  claim: Claim;
  volume: string;
  /** Where its volume is, if the cluster has made it. */
  diskNames?: string[];
  /** Its volume's, or else its class's. */
  layout?: Layout;
}

export interface ClaimResult {
  claim: Claim;
  disks?: string[];
  /** Why it gets no volume. */
  problem?: string;
}

export function spaceFor({ claim, diskNames }: LocatedClaim): number {
  return diskNames || claim.hasVolume ? 0 : sizeOfClaim(claim);
}

/** What a reservation is told, if its claim gets no volume of Steadio's. */
export function refusalFor({ claim, diskNames }: Omit<LocatedClaim, 'volume'>): Refusal | undefined {
  if (diskNames) return undefined;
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
      const { volume, diskNames, layout } = each;
      const own = groups.get(volume) ?? { volumes: [{ volume, diskNames, layout, sizeBytes: spaceFor(each) }] };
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
    const { claim, volume, diskNames, layout } = each;
    if (diskNames) placed.push({ claim, disks: diskNames });
    else if (claim.foreign) continue;
    else if (claim.refusal) placed.push({ claim, problem: claim.refusal });
    else if (refused.has(volume))
      placed.push({ claim, problem: await planner.lackOfSpace(volume, spaceFor(each), layout) });
    else {
      const found = await planner.place(volume, spaceFor(each), layout);
      placed.push({ claim, ...(found.disks ? found : { problem: found.refusal }) });
    }
  }
  return placed;
}
