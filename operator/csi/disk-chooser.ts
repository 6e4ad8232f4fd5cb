import type { DiskVolume } from '../../crds/disk-volume.ts';
import { PLAIN, membersOf } from '../../crds/layout.ts';
import type { Layout } from '../../crds/layout.ts';
import { MiB, formatBytes } from '../../crds/units.ts';
import { RpcError } from '../../lib/csi/rpc-error.ts';
import type { Context } from '../context.ts';
import { candidatesOf, newClaimsOf } from '../placement/new-claims.ts';
import { Steering } from '../placement/steering.ts';
import { endTrial, selectedNodeOf, trialOf } from '../placement/trials.ts';
import type { VolumeRequest } from './volume-request.ts';

/** Of the Disks of one node, by what each has free. Whole stripes and whole MiB, so that rounding cannot overrun it. */
function largestVolume(free: number[], layout: Layout): number {
  const imageBytes = free.toSorted((a, b) => b - a)[membersOf(layout) - 1] ?? 0;
  const unit = layout.stripes > 1 ? layout.stripeBytes : 1;
  return Math.floor((layout.stripes * (imageBytes - (imageBytes % unit))) / MiB) * MiB;
}

/** Chooses the Disks of a new volume, and says how much each node can take. */
export class DiskChooser {
  readonly #steering: Steering;

  constructor(private readonly context: Context) {
    this.#steering = new Steering(context);
  }

  /** What a node has for volumes of this layout, and the largest that it would take. With no topology, all nodes. */
  capacity(topology: string | undefined, layout = PLAIN): { available: number; largest: number } {
    const { cache, placement } = this.context;
    const nodeNames = topology
      ? [cache.nodeNameAt(topology)]
      : new Set(cache.disks.list().map(({ spec }) => spec.nodeName));
    const total = { available: 0, largest: 0 };
    for (const nodeName of nodeNames) {
      const free = cache.disksByNode.get(nodeName).map((disk) => placement.capacity.availableBytes(disk));
      const largest = largestVolume(free, layout);
      if (largest > 0) total.available += Math.floor(free.reduce((sum, each) => sum + each, 0) / layout.mirrors);
      total.largest = Math.max(total.largest, largest);
    }
    return total;
  }

  /** Finds room for the pod's other new claims too, or else takes none. Call `forget` after. */
  async choose(
    request: VolumeRequest,
    signal: AbortSignal,
    diskNames?: string[],
  ): Promise<Pick<DiskVolume['spec'], 'nodeName' | 'disks'>> {
    const { cache, client, placement, clock } = this.context;
    const { name: volumeName, sizeBytes, layout, claim, nodeNames } = request;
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
        { claim, volumeName, sizeBytes, layout, diskNames, candidates: candidatesOf(cache, claim, volumeName, nowMs) },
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
      const { nodeName, disks } = fits[0]!;
      claims.forEach((each, index) => placement.capacity.assume(each, disks[index]!, index === 0));
      return { nodeName, disks: disks[0]! };
    });
  }

  forget(volumeName: string): void {
    const { capacity } = this.context.placement;
    if (capacity.isFirm(volumeName)) capacity.forget(volumeName);
  }
}
