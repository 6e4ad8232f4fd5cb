/** What a Disk has left for new volumes. It goes by the cache; the agent has the last word on space. */
import { sizeOf, stageOf } from '../../crds/disk-volume.ts';
import { MAX_VOLUMES_PER_DISK, profileOf } from '../../crds/disk.ts';
import type { Disk } from '../../crds/disk.ts';
import type { Grant } from '../../crds/schedule.ts';
import { conditionOf, isTrue } from '../../lib/kube/conditions.ts';
import { keyOf } from '../../lib/kube/kind.ts';
import type { ObjectRef } from '../../lib/kube/kind.ts';
import type { ClusterCache } from '../cluster/cache.ts';
import { applicantsOn, grantsOn } from '../reservations/wishes.ts';
import type { Applicant } from '../reservations/wishes.ts';
import type { Judge } from '../schedules/judge.ts';
import { grantOf } from '../schedules/line.ts';
import { applicantsOf, volumeNameFor } from './new-claims.ts';
import type { NewClaim } from './new-claims.ts';

/** Long enough for the scheduler and the provisioner. A pod that takes longer is checked again when it comes. */
const HOLD_MS = 30_000;
/** A reservation that is refused for one of these will not take room, though it would fit. */
const BARRIERS = ['QuotaExceeded', 'QueuedBehind', 'DiskNotSelected', 'DiskCordoned'];

/** Room for a volume that the cache does not have yet. */
interface Hold {
  diskName: string;
  claim: NewClaim;
  /** Its DiskVolume is being written, so it moves no more. */
  isFirm: boolean;
  until: number;
}

export interface Room {
  disk: Disk;
  freeBytes: number;
  volumes: number;
  /** Those that it has, and those that volumes on their way will get. */
  grants: Grant[];
  applicants: Applicant[];
}

export class Rooms {
  readonly #holds = new Map<string, Hold>();

  constructor(
    private readonly cache: ClusterCache,
    private readonly judge: Judge,
  ) {}

  hold(claim: NewClaim, diskName: string, isFirm: boolean): void {
    this.#holds.set(claim.volumeName, { diskName, claim, isFirm, until: performance.now() + HOLD_MS });
  }

  release(volumeName: string): void {
    this.#holds.delete(volumeName);
  }

  isFirm(volumeName: string): boolean {
    return this.#holds.get(volumeName)?.isFirm ?? false;
  }

  /** Whether the claim has, or is about to have, a volume that no PV leads to yet. */
  isComing(ref: ObjectRef): boolean {
    const claim = this.cache.claims.get(keyOf(ref));
    if (!claim) return false;
    const volume = this.cache.volumes.get(volumeNameFor(claim));
    return volume
      ? !this.cache.bindingOf(ref).volume
      : (this.#holds.get(volumeNameFor(claim))?.until ?? 0) > performance.now();
  }

  whyClosed(disk: Disk): string | undefined {
    if (disk.metadata.deletionTimestamp) return 'is being deleted';
    if (disk.spec.cordoned) return 'is cordoned';
    if (this.cache.nodeHealth(disk.spec.nodeName) !== 'Ready') return 'is on a node that is gone or not ready';
    if (isTrue(disk, 'Ready')) return undefined;
    return `is not ready (${conditionOf(disk, 'Ready')?.reason ?? 'its agent has not reported'})`;
  }

  /** The size of the largest volume that the Disk would take. Room that a pod holds is room for that pod, and counts. */
  availableBytes(disk: Disk): number {
    const { freeBytes, volumes } = this.#space(
      disk,
      this.#heldOn(disk).filter(({ isFirm }) => isFirm),
    );
    return this.whyClosed(disk) || volumes >= MAX_VOLUMES_PER_DISK ? 0 : freeBytes;
  }

  /** As it would be without `leaving`, which are about to be placed again. */
  async roomOn(disk: Disk, leaving: NewClaim[]): Promise<Room> {
    const { cache, judge } = this;
    const { name } = disk.metadata;
    const isStaying = (volumeName: string): boolean => !leaving.some((claim) => claim.volumeName === volumeName);
    const held = this.#heldOn(disk).filter(({ claim }) => isStaying(claim.volumeName));
    const room = { disk, ...this.#space(disk, held), grants: grantsOn(disk), applicants: [] };
    if (!profileOf(disk) || leaving.every(({ applicants }) => applicants.length === 0)) return room;

    const unbound = cache.volumesByDisk
      .get(name)
      .filter((volume) => isStaying(volume.metadata.name) && cache.claimsBoundTo(volume).length === 0)
      .filter((volume) => stageOf(volume) || (volume.spec.claim && this.isComing(volume.spec.claim)));
    const applicants = [
      ...applicantsOn(cache, name),
      ...unbound.flatMap(({ spec, metadata }) => applicantsOf(cache, spec.claim, metadata.name)),
      ...held.flatMap(({ claim }) => applicantsOf(cache, claim.claim, claim.volumeName)),
    ];
    let { grants } = room;
    for (const { wanted, reservation } of applicants) {
      const isBarred = BARRIERS.includes(conditionOf(reservation, 'Admitted')?.reason ?? '');
      if (!wanted || isBarred || grantOf(grants, wanted.uid)) continue;
      const offered = await judge.offer(disk, grants, wanted);
      if (offered) grants = [...grants, offered];
    }
    if (grants !== room.grants) grants = (await judge.rebalance(disk, grants)).grants;
    return { ...room, grants, applicants };
  }

  #heldOn(disk: Disk): Hold[] {
    const held: Hold[] = [];
    for (const [volumeName, hold] of this.#holds) {
      if (hold.until < performance.now()) this.#holds.delete(volumeName);
      else if (hold.diskName === disk.metadata.name && !this.cache.volumes.get(volumeName)) held.push(hold);
    }
    return held;
  }

  #space(disk: Disk, held: Hold[]): Pick<Room, 'freeBytes' | 'volumes'> {
    const volumes = this.cache.volumesByDisk.get(disk.metadata.name);
    const unallocated = volumes.map((volume) =>
      Math.max(0, volume.spec.sizeBytes - (isTrue(volume, 'Ready') ? sizeOf(volume) : 0)),
    );
    const coming = [...unallocated, ...held.map(({ claim }) => claim.sizeBytes)].reduce((sum, each) => sum + each, 0);
    return { freeBytes: Math.max(0, (disk.status?.freeBytes ?? 0) - coming), volumes: volumes.length + held.length };
  }
}
