import type { Disk } from '../../crds/disk.ts';
import { formatBytes } from '../../crds/units.ts';
import { RpcError } from '../../lib/csi/rpc-error.ts';
import { keyOf } from '../../lib/kube/kind.ts';
import type { Pod } from '../cluster/pods.ts';
import type { Context } from '../context.ts';
import { candidatesOf, newClaimsOf } from '../placement/new-claims.ts';
import type { NewClaim } from '../placement/new-claims.ts';
import { mayRunOn } from '../placement/node-filter.ts';
import type { VolumeRequest } from './volume-request.ts';

/** The provisioner publishes capacity every 10 s, and the scheduler tries a pod again within another 10. */
const DETOUR_MS = 30_000;

/** Chooses the Disk of a new volume, and says how much each node can take. */
export class DiskChooser {
  /**
   * The scheduler knows space but not bandwidth, and would send a pod that came without a gate to the same wrong node
   * again. So for a moment, the other nodes report no capacity.
   */
  #detour?: { volumeName: string; nodeNames: Set<string>; until: number };

  constructor(private readonly context: Context) {}

  /** The size of the largest volume that each Disk would take. With no name, for those of all nodes. */
  capacities(nodeName: string | undefined): number[] {
    const { cache, placement } = this.context;
    if (nodeName && this.#isDetourOn() && !this.#detour?.nodeNames.has(nodeName)) return [];
    return (nodeName ? cache.disksByNode.get(nodeName) : cache.disks.list()).map((disk) =>
      placement.capacity.availableBytes(disk),
    );
  }

  /** Finds room for the pod's other new claims too, or else takes none. Call `forget` after. */
  choose(request: VolumeRequest, diskName?: string): Promise<Disk> {
    const { cache, placement, clock } = this.context;
    return placement.exclusively(async () => {
      const nowMs = clock();
      const { name: volumeName, sizeBytes, claim, nodeNames } = request;
      const [pod] = claim ? cache.podsByClaim.get(keyOf(claim)) : [];
      const siblings = (pod ? newClaimsOf(cache, pod, nowMs) : []).filter(
        (other) => other.claim?.name !== claim?.name && !placement.capacity.isFirm(other.volumeName),
      );
      const claims = [
        { claim, volumeName, sizeBytes, diskName, candidates: candidatesOf(cache, claim, volumeName, nowMs) },
        ...siblings,
      ];
      const everywhere = (): Promise<string[]> =>
        placement.ranked(
          claims,
          cache.nodes.list().map(({ metadata }) => metadata.name),
          nowMs,
        );
      const { fits, refusal } = await placement.search(claims, nodeNames ?? (await everywhere()), 1, nowMs);
      if (!fits) {
        if (pod) await this.#divert(pod, claims, nowMs);
        const where = nodeNames?.length === 1 ? `node ${nodeNames[0]}` : 'the cluster';
        const what = formatBytes(sizeBytes) + (siblings.length > 0 ? " with the pod's other claims" : '');
        throw new RpcError(
          'RESOURCE_EXHAUSTED',
          refusal ? `no Disk of ${where} can take ${what}: ${refusal}` : `${where} has no Disk for the volume`,
        );
      }
      const { disks } = fits[0]!;
      claims.forEach((each, index) => placement.capacity.assume(each, disks[index]!.metadata.name, index === 0));
      if (this.#detour?.volumeName === volumeName) this.#detour = undefined;
      return disks[0]!;
    });
  }

  forget(volumeName: string): void {
    const { capacity } = this.context.placement;
    if (capacity.isFirm(volumeName)) capacity.forget(volumeName);
  }

  #isDetourOn(): boolean {
    return this.#detour !== undefined && this.#detour.until > performance.now();
  }

  async #divert(pod: Pod, claims: NewClaim[], nowMs: number): Promise<void> {
    if (this.#isDetourOn()) return;
    const { cache, placement } = this.context;
    const eligible = cache.nodes.list().filter((node) => mayRunOn(pod, node));
    const { fits } = await placement.search(
      claims,
      eligible.map(({ metadata }) => metadata.name),
      Infinity,
      nowMs,
    );
    const nodeNames = new Set(fits?.map(({ nodeName }) => nodeName));
    if (fits) this.#detour = { volumeName: claims[0]!.volumeName, nodeNames, until: performance.now() + DETOUR_MS };
  }
}
