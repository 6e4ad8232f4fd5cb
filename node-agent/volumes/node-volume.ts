import { isDeepStrictEqual } from 'node:util';
import type { RecordFolder, VolumeRecord } from '../state/node-state.ts';
import type { VolumeIdentity } from './backing.ts';
import type { Device } from './backings.ts';
import type { Leases } from './leases.ts';
import type { Staging } from './staging.ts';

export type Target = VolumeRecord['targets'][number];

/**
 * What a node has of a volume that is in use: a block device, or the sockets of a stream volume, and their mounts. Its
 * record is saved before each step, and each step accepts what an earlier attempt left. One call at a time.
 */
export interface NodeVolume extends Device {
  readonly record: VolumeRecord;
  /** Whether programs can reach it, be it served or waiting to be. */
  readonly isConnected: boolean;
  readonly isServed: boolean;
  /** Cheap, since it is asked of every volume at every tick. */
  readonly needsReconciling: boolean;
  /** Whether nothing is left of it on the node. */
  readonly isGone: boolean;
  /** Its device's name, if its writes have a limit. Its dirty pages are then bounded in bytes, which takes its writers' memory. */
  readonly limitedDevice?: string;
  readonly lacksTagSharing?: boolean;

  stage(staging: Staging, identity?: VolumeIdentity): Promise<void>;
  /** It must be staged. */
  publish(target: Target): Promise<void>;
  unpublish(path: string): Promise<void>;
  unstage(): Promise<void>;
  /** Has what programs have written reach its images. */
  writeOut(): Promise<void>;
  shareTags?(): Promise<void>;
  /** Runs work while its programs wait. Returns false, and does not, if it is not connected. */
  whilePaused(work: (leases: Leases) => Promise<void>): Promise<boolean>;
  /** Has programs see the size of its images. It must be staged. */
  fillImage(): Promise<void>;
  /** Closes this process's descriptors, and leaves the rest to a successor. */
  leave(): void;
  /** Resumes what was inherited, follows changes of the reservation, and clears up after a connection's end. */
  reconcile(): Promise<void>;
}

/** The stored record goes when nothing is left of the volume. */
export async function updateRecord(
  volume: { record: VolumeRecord; readonly isGone: boolean },
  changes: Partial<VolumeRecord>,
  records: RecordFolder<VolumeRecord>,
): Promise<void> {
  const before = volume.record;
  volume.record = { ...before, ...changes };
  if (volume.isGone) await records.remove(before.name);
  else if (!isDeepStrictEqual(before, volume.record)) await records.save(volume.record);
}
