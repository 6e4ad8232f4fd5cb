import type { Disk } from '../../crds/disk.ts';
import type { Grant } from '../../crds/schedule.ts';
import type { Candidate } from './candidate.ts';

/** All that admission knows of one disk. The operator takes it from its cache, and the commands from manifests. */
export interface DiskSnapshot {
  /** Its spec, labels and timing count. Its schedule does not: `grants` may be ahead of that. */
  disk: Disk;
  grants: Grant[];
  /** The reservations of its volumes. Those whose spec has no grant are its queue. */
  candidates: Candidate[];
  /** Since 1970. */
  nowMs: number;
  /** Undefined for a volume that is on this Disk alone. */
  peersOf?(volume: string): Peers | undefined;
}

/** The other Disks of a volume, as far as they have profiles. */
export interface Peers {
  members: DiskSnapshot[];
  /** Of a move. A grant that it cannot take ends the move, and not the grant. */
  targets: DiskSnapshot[];
  /** Whether this Disk is the volume's first, and no stripe lacks a Disk to ask. */
  mayDecide: boolean;
}
