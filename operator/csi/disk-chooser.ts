import type { Disk } from '../../crds/disk.ts';
import { formatBytes } from '../../crds/units.ts';
import { RpcError } from '../../lib/csi/rpc-error.ts';
import type { Context } from '../context.ts';
import { candidatesOf, newClaimsOf } from '../placement/new-claims.ts';
import { Steering } from '../placement/steering.ts';
import { endTrial, selectedNodeOf, trialOf } from '../placement/trials.ts';
import type { VolumeRequest } from './volume-request.ts';

/** Chooses the Disk of a new volume, and says how much each node can take. */
export class DiskChooser {
  readonly #steering: Steering;

  constructor(private readonly context: Context) {
    this.#steering = new Steering(context);
  }

  /** The size of the largest volume that each Disk of a node would take. With no topology, for those of all nodes. */
  capacities(topology: string | undefined): number[] {
    const { cache, placement } = this.context;
    const disks = topology ? cache.disksByNode.get(cache.nodeNameAt(topology)) : cache.disks.list();
    return disks.map((disk) => placement.capacity.availableBytes(disk));
  }

  /** Finds room for the pod's other new claims too, or else takes none. Call `forget` after. */
  async choose(request: VolumeRequest, signal: AbortSignal, diskName?: string): Promise<Disk> {
    const { cache, client, placement, clock } = this.context;
    const { name: volumeName, sizeBytes, claim, nodeNames } = request;
    const onlyNode = nodeNames?.length === 1 ? nodeNames[0] : undefined;
    if (claim && onlyNode) await this.#steering.awaitScheduler(claim, onlyNode, signal);
    return placement.exclusively(async () => {
      // While this call waited its turn, that of another claim may have led the pod away.
      const current = claim && onlyNode ? await this.#steering.requireSelected(claim, onlyNode) : undefined;
      const nowMs = clock();
      const pod = claim && this.#steering.podOf(claim);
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
        const where = onlyNode ? `node ${onlyNode}` : 'the cluster';
        const what = formatBytes(sizeBytes) + (siblings.length > 0 ? " with the pod's other claims" : '');
        const message = refusal
          ? `no Disk of ${where} can take ${what}: ${refusal}`
          : `${where} has no Disk for the volume`;
        if (pod && current && selectedNodeOf(current)) throw await this.#steering.divert(pod, current, claims, message);
        throw new RpcError('RESOURCE_EXHAUSTED', message);
      }
      if (current && trialOf(current)) await endTrial(client, current);
      const { disks } = fits[0]!;
      claims.forEach((each, index) => placement.capacity.assume(each, disks[index]!.metadata.name, index === 0));
      return disks[0]!;
    });
  }

  forget(volumeName: string): void {
    const { capacity } = this.context.placement;
    if (capacity.isFirm(volumeName)) capacity.forget(volumeName);
  }
}
