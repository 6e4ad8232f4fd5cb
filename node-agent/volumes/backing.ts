import type { ImageOrigin } from '../../crds/disk.ts';
import type { Layout } from '../../crds/layout.ts';
import type { ServedDisk } from '../disk/served-disk.ts';
import type { Mark, VolumeStore } from '../disk/volume-store.ts';
import type { EngineSource, VolumeFile } from '../engine/array-types.ts';
import type { VolumeRecord } from '../state/node-state.ts';
import type { Leases } from './leases.ts';

export interface VolumeIdentity extends Pick<VolumeRecord, 'name' | 'claim'> {
  /** The copies of one column follow each other. */
  disks: string[];
  /** Absent: it is plain. */
  layout?: Layout;
}

/** What holds a volume's bytes: one image, or an array of them. One call at a time. */
export interface Backing {
  readonly name: string;
  /** The disk whose engine takes the requests of its device. */
  readonly host: ServedDisk;
  /** Those that its requests go to. */
  readonly disks: ServedDisk[];
  /** One whose schedule has what the volume is promised, if any has. */
  readonly policyDisk: ServedDisk;
  /** What the record of its device must hold, so that a successor finds it. */
  readonly recorded: Pick<VolumeRecord, 'disk' | 'array'>;

  requireSize(): Promise<number>;
  isMarked(mark: Mark): Promise<boolean>;
  unmark(mark: Mark): Promise<void>;
  remember(origin: ImageOrigin): Promise<void>;
  /** Fails as `grow` would. Returns whether it is too small. */
  checkGrowth(sizeBytes: number): Promise<boolean>;
  /** Fails as `copy` would. Returns false if the copy exists. */
  checkCopy(copy: VolumeIdentity, sizeBytes: number): Promise<boolean>;

  // No engine may be serving a device of it during these.

  grow(sizeBytes: number): Promise<void>;
  copy(copy: VolumeIdentity, sizeBytes: number, leases: Leases): Promise<void>;
  /** Lends `work` the volume's bytes, and the stores that have them, once a dead engine's last IO has ended. */
  withFile(leases: Leases, work: (file: VolumeFile, stores: VolumeStore[]) => Promise<void>): Promise<void>;
  /** Whether an unmounted growth may have been cut off. */
  hasRedoLog(): Promise<boolean>;
  /** Fails if another process has a device on it. */
  erase(): Promise<void>;

  // The rest is for its device.

  /** Call it before a new one's leases are taken. It can take as long as copying the image. */
  prepareForDevice(): Promise<void>;
  sectorBytes(): Promise<number>;
  /** Notes the size that an inherited device has, unless one is known. It never fails. */
  keepSectorBytes(bytes: number): Promise<void>;
  /** Has `give` hand it to the host's engine, while its images are leased and locked. */
  attach(leases: Leases, give: (source: EngineSource) => Promise<void>): Promise<void>;
  detach(): Promise<void>;
  /** Call it when its policy has changed. */
  followPolicy(): Promise<void>;
  /** Makes what the engine has written durable. */
  flush(leases: Leases): Promise<void>;
  /** Runs work once a dead engine's last IO cannot touch the host's arena any more. It needs no lease. */
  afterEarlierIo(work: () => Promise<void>): Promise<void>;
}
