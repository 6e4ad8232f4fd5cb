import type { Disk } from '../../crds/disk.ts';
import { formatBytes } from '../../crds/units.ts';
import { RpcError } from '../../lib/csi/rpc-error.ts';
import { keyOf } from '../../lib/kube/kind.ts';
import type { Pod } from '../cluster/pods.ts';
import type { Context } from '../context.ts';
import { applicantsOf, newClaimsOf } from '../placement/new-claims.ts';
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
      placement.rooms.availableBytes(disk),
    );
  }

  /** Finds room for the pod's other new claims too, or else takes none. Call `forget` after. */
  choose(request: VolumeRequest, diskName?: string): Promise<Disk> {
    const { cache, placement } = this.context;
    return placement.exclusively(async () => {
      const { name: volumeName, sizeBytes, claim, nodeNames } = request;
      const [pod] = claim ? cache.podsByClaim.get(keyOf(claim)) : [];
      const siblings = (pod ? newClaimsOf(cache, pod) : []).filter(
        (other) => other.claim?.name !== claim?.name && !placement.rooms.isFirm(other.volumeName),
      );
      const claims = [
        { claim, volumeName, sizeBytes, diskName, applicants: applicantsOf(cache, claim, volumeName) },
        ...siblings,
      ];
      const everywhere = (): Promise<string[]> =>
        placement.ranked(
          claims,
          cache.nodes.list().map(({ metadata }) => metadata.name),
        );
      const { fits, why } = await placement.search(claims, nodeNames ?? (await everywhere()), 1);
      if (!fits) {
        if (pod) await this.#divert(pod, claims);
        const where = nodeNames?.length === 1 ? `node ${nodeNames[0]}` : 'the cluster';
        const what = formatBytes(sizeBytes) + (siblings.length > 0 ? " with the pod's other claims" : '');
        throw new RpcError(
          'RESOURCE_EXHAUSTED',
          why ? `no Disk of ${where} can take ${what}: ${why}` : `${where} has no Disk for the volume`,
        );
      }
      const { disks } = fits[0]!;
      claims.forEach((each, index) => placement.rooms.hold(each, disks[index]!.metadata.name, index === 0));
      if (this.#detour?.volumeName === volumeName) this.#detour = undefined;
      return disks[0]!;
    });
  }

  forget(volumeName: string): void {
    const { rooms } = this.context.placement;
    if (rooms.isFirm(volumeName)) rooms.release(volumeName);
  }

  #isDetourOn(): boolean {
    return this.#detour !== undefined && this.#detour.until > performance.now();
  }

  async #divert(pod: Pod, claims: NewClaim[]): Promise<void> {
    if (this.#isDetourOn()) return;
    const { cache, placement } = this.context;
    const eligible = cache.nodes.list().filter((node) => mayRunOn(pod, node));
    const { fits } = await placement.search(
      claims,
      eligible.map(({ metadata }) => metadata.name),
      Infinity,
    );
    const nodeNames = new Set(fits?.map(({ nodeName }) => nodeName));
    if (fits) this.#detour = { volumeName: claims[0]!.volumeName, nodeNames, until: performance.now() + DETOUR_MS };
  }
}
