/** Whether a Disk can take over one of a volume's images, with its grants as they are. */
import { profileOf } from '../../crds/disk.ts';
import type { ClassSpec } from '../../crds/qos-class.ts';
import type { Grant } from '../../crds/schedule.ts';
import type { Admitter } from './admitter.ts';
import { bestFirst, checkSpace } from './assign.ts';
import type { DiskCapacity } from './assign.ts';
import { withGrant } from './grants.ts';
import { checkDisk } from './policy.ts';
import { portable } from './together.ts';

const MAX_DISKS_EXPLAINED = 3;

export interface Mover {
  /** With the snapshots that go along. */
  imageBytes: number;
  /** A class that has been deleted selects no disks any more. */
  grants: { grant: Grant; spec?: ClassSpec }[];
}

export type Target = { capacity: DiskCapacity; grants: Grant[] } | { capacity?: undefined; refusal: string };

async function tryOn(admitter: Admitter, capacity: DiskCapacity, { imageBytes, grants: held }: Mover): Promise<Target> {
  const { disk, nowMs } = capacity;
  const noSpace = checkSpace(capacity, imageBytes);
  if (noSpace) return { refusal: noSpace };
  if (held.length > 0 && !profileOf(disk)) return { refusal: `${disk.metadata.name} has not been profiled yet` };
  let { grants } = capacity;
  for (const { grant, spec } of held) {
    const [load, request] = [{ disk, grants, nowMs }, portable(grant)];
    const byPolicy = spec && checkDisk(disk, [], request, spec);
    const offered = byPolicy ? undefined : await admitter.offer(load, request);
    if (!offered)
      return { refusal: `reservation ${grant.name}: ${(byPolicy ?? (await admitter.explain(load, request))).message}` };
    grants = withGrant(grants, offered);
  }
  return { capacity, grants };
}

/** The one with the most free space, of those that can. `capacities` must have no image of the volume. */
export async function chooseTarget(admitter: Admitter, capacities: DiskCapacity[], mover: Mover): Promise<Target> {
  const refusals: string[] = [];
  for (const capacity of bestFirst(capacities, { sizeBytes: mover.imageBytes, candidates: [] })) {
    const target = await tryOn(admitter, capacity, mover);
    if (target.capacity) return target;
    refusals.push(target.refusal);
  }
  return { refusal: refusals.slice(0, MAX_DISKS_EXPLAINED).join('; ') || 'its node has no other Disk for it' };
}
