/** What each Disk has left for new volumes. It goes by the cache; the agent has the last word on space. */
import { sizeOf, stageOf } from '../../crds/disk-volume.ts';
import { profileOf } from '../../crds/disk.ts';
import type { Disk } from '../../crds/disk.ts';
import { columnBytes } from '../../crds/layout.ts';
import { conditionOf, isTrue } from '../../lib/kube/conditions.ts';
import { keyOf } from '../../lib/kube/kind.ts';
import type { ObjectRef } from '../../lib/kube/kind.ts';
import type { Admitter } from '../admission/admitter.ts';
import { checkSpace } from '../admission/assign.ts';
import type { DiskCapacity, DiskSpace } from '../admission/assign.ts';
import { grantsOn } from '../admission/grants.ts';
import { admitQueue } from '../admission/next-schedule.ts';
import type { Quotas } from '../admission/next-schedule.ts';
import { volumeNameFor } from '../cluster/binding.ts';
import type { ClusterCache } from '../cluster/cache.ts';
import { HOLD_MS, heldDisksOf } from '../cluster/holds.ts';
import { snapshotOf } from '../cluster/snapshots.ts';
import { candidatesOf, newClaimsOf } from './new-claims.ts';
import type { NewClaim } from './new-claims.ts';

/** A volume that has been given a Disk, and that the cache does not have yet. */
interface AssumedVolume {
  diskNames: string[];
  claim: NewClaim;
  /** Its DiskVolume is being written, so it moves no more. */
  isFirm: boolean;
  until: number;
}

export class Capacity {
  readonly #assumed = new Map<string, AssumedVolume>();
  /** Looking ahead must not use a quota up. */
  readonly #dryRun: Quotas;

  constructor(
    private readonly cache: ClusterCache,
    private readonly admitter: Admitter,
    quotas: Quotas,
  ) {
    this.#dryRun = { usage: (candidate, nowMs) => quotas.usage(candidate, nowMs), take: () => true };
  }

  assume(claim: NewClaim, diskNames: string[], isFirm: boolean, forMs = HOLD_MS): void {
    this.#assumed.set(claim.volumeName, { diskNames, claim, isFirm, until: performance.now() + forMs });
  }

  forget(volumeName: string): void {
    this.#assumed.delete(volumeName);
  }

  isFirm(volumeName: string): boolean {
    return this.#assumed.get(volumeName)?.isFirm ?? false;
  }

  /** Whether the claim has, or is about to have, a volume that no PV leads to yet. */
  isComing(ref: ObjectRef): boolean {
    const claim = this.cache.claims.get(keyOf(ref));
    if (!claim) return false;
    const volume = this.cache.volumes.get(volumeNameFor(claim));
    if (volume) return !this.cache.bindingOf(ref).volume;
    return (
      (this.#assumed.get(volumeNameFor(claim))?.until ?? 0) > performance.now() ||
      this.cache.podsByClaim.get(keyOf(ref)).some((pod) => heldDisksOf(pod, Date.now()).has(ref.name))
    );
  }

  /** Space that is only assumed for a pod is free for that pod, and counts as free here. */
  spaceOf(disk: Disk): DiskSpace {
    const firm = this.#assumedOn(disk).filter(({ isFirm }) => isFirm);
    return this.#space(disk, firm);
  }

  /** The size of the largest volume that the Disk would take. */
  availableBytes(disk: Disk): number {
    const space = this.spaceOf(disk);
    return checkSpace(space, 0) ? 0 : space.freeBytes;
  }

  /** With the grants that volumes on their way will get, and without `leaving`, which are about to be placed again. */
  async of(disk: Disk, leaving: NewClaim[], nowMs: number): Promise<DiskCapacity> {
    const { cache, admitter } = this;
    const isStaying = (volumeName: string): boolean => !leaving.some((claim) => claim.volumeName === volumeName);
    const assumed = [...this.#assumedOn(disk), ...this.#heldOn(disk, nowMs)].filter(({ claim }) =>
      isStaying(claim.volumeName),
    );
    const capacity = { ...this.#space(disk, assumed), grants: grantsOn(disk), candidates: [], nowMs };
    if (!profileOf(disk) || leaving.every(({ candidates }) => candidates.length === 0)) return capacity;

    const unbound = cache.volumesByDisk
      .get(disk.metadata.name)
      .filter((volume) => isStaying(volume.metadata.name) && cache.claimsBoundTo(volume).length === 0)
      .filter((volume) => stageOf(volume) || (volume.spec.claim && this.isComing(volume.spec.claim)));
    const candidates = [
      ...snapshotOf(cache, disk, nowMs).candidates,
      ...unbound.flatMap(({ spec, metadata }) => candidatesOf(cache, spec.claim, metadata.name, nowMs)),
      ...assumed.flatMap(({ claim }) => candidatesOf(cache, claim.claim, claim.volumeName, nowMs)),
    ];
    let grants = await admitQueue(admitter, this.#dryRun, { ...capacity, candidates });
    if (grants !== capacity.grants) grants = (await admitter.rebalance(disk, grants)).grants;
    return { ...capacity, grants, candidates };
  }

  #assumedOn(disk: Disk): AssumedVolume[] {
    const here: AssumedVolume[] = [];
    for (const [volumeName, assumed] of this.#assumed) {
      if (assumed.until < performance.now()) this.#assumed.delete(volumeName);
      else if (assumed.diskNames.includes(disk.metadata.name) && !this.cache.volumes.get(volumeName))
        here.push(assumed);
    }
    return here;
  }

  /** What pods' holds keep there. This replica's own word on a volume is newer. */
  #heldOn({ metadata: { name } }: Disk, nowMs: number): Pick<AssumedVolume, 'claim'>[] {
    const held = new Map<string, NewClaim>();
    for (const pod of this.cache.podsByDisk.get(name)) {
      const disks = heldDisksOf(pod, nowMs);
      for (const each of disks.size > 0 ? newClaimsOf(this.cache, pod, nowMs) : []) {
        if (disks.get(each.claim!.name)?.includes(name) && !this.#assumed.has(each.volumeName))
          held.set(each.volumeName, each);
      }
    }
    return [...held.values()].map((claim) => ({ claim }));
  }

  #outageOf(disk: Disk): string | undefined {
    if (this.cache.nodeHealth(disk.spec.nodeName) !== 'Ready') return 'is on a node that is gone or not ready';
    if (isTrue(disk, 'Ready')) return undefined;
    return `is not ready (${conditionOf(disk, 'Ready')?.reason ?? 'its agent has not reported'})`;
  }

  #space(disk: Disk, assumed: Pick<AssumedVolume, 'claim'>[]): DiskSpace {
    const volumes = this.cache.volumesByDisk.get(disk.metadata.name);
    const unallocated = volumes.map((volume) => {
      const { sizeBytes, layout, move } = volume.spec;
      const { name } = disk.metadata;
      const hasBegun = volume.status?.members?.some((each) => each.disk === name && each.state !== 'Waiting');
      const allocatedBytes = isTrue(volume, 'Ready') && (move?.to !== name || hasBegun) ? sizeOf(volume) : 0;
      return Math.max(0, columnBytes(sizeBytes, layout) - columnBytes(allocatedBytes, layout));
    });
    const coming = [...unallocated, ...assumed.map(({ claim }) => columnBytes(claim.sizeBytes, claim.layout))].reduce(
      (sum, each) => sum + each,
      0,
    );
    return {
      disk,
      outage: this.#outageOf(disk),
      freeBytes: Math.max(0, (disk.status?.freeBytes ?? 0) - coming),
      volumes: volumes.length + assumed.length,
    };
  }
}
