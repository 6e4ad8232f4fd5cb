import type { DeviceRecord, VolumeRecord } from '../state/node-state.ts';
import type { Backing } from './backing.ts';
import type { Leases } from './leases.ts';
import type { Mount } from './mount-table.ts';

/**
 * A volume as a block device whose requests one disk's engine takes.
 *
 * While the device is registered, it outlives the agent: its requests wait for a successor. Otherwise the agent's death
 * ends it, as a power cut would.
 */
export interface BlockExport {
  readonly volume: string;
  /** As under /dev and /sys/block. */
  readonly deviceName: string;
  readonly path: string;
  /** What the volume's record must hold, so that a successor finds the device. */
  readonly recorded: DeviceRecord;
  readonly isServed: boolean;
  /** It can never be served again. It ends when its last mount has gone. */
  readonly hasEnded: boolean;
  /** Whether `endIfUnused` has something to try. It is cheap. */
  readonly mayBeUnused: boolean;
  /** Whether a flood in one direction is known to leave room for the other, as a floor or a limit needs. */
  readonly sharesTags: boolean;
  readonly canChangeHost: boolean;

  /** Serves and registers a device that is not being served. */
  resume(backing: Backing): Promise<void>;
  /** Its requests wait from now on, as through a restart, and none is with a disk. */
  pause(backing: Backing): Promise<Leases>;
  /** Serves a paused device again. With another host it needs `canChangeHost`, and its record must name that already. */
  serve(backing: Backing): Promise<void>;
  whilePaused<T>(backing: Backing, work: (leases: Leases) => Promise<T>): Promise<T>;
  register(): Promise<void>;
  /** For a child process that waits on the volume; see MountedVolume. */
  whileUnregistered(work: () => Promise<unknown>): Promise<void>;

  /** Whether this is a mount of its file system, or of its node. */
  is(mount: Mount | undefined): Promise<boolean>;
  /** Has all that programs have written to it reach its image. It must be served. */
  writeOut(): Promise<void>;
  /** Makes what the engine has written durable. */
  flush(backing: Backing): Promise<void>;
  /** New requests wait meanwhile for those in flight. It must be served. */
  shareTags(): Promise<void>;
  /** The engine must have been given the larger image already. */
  growTo(bytes: number): Promise<void>;
  /** Grows its mounted file system while it stays registered. Fails where that cannot be done. */
  growFileSystem(mountPoint: string, bytes: number): Promise<void>;

  /** From now on the device goes when its last mount does, whoever unmounts it. */
  releaseWhenUnused(): Promise<void>;
  /** For a raw volume, which has no mount to go with: has it go when its last user has, who then writes its cache out. */
  release(): Promise<void>;
  /** Ends a released device that has no user left, where the kernel does not. It must be served. */
  endIfUnused(): Promise<void>;
  /** Any mount that is left gets IO errors from now on. `ExportDriver.removeDevice` comes next. */
  close(backing: Backing | undefined): Promise<void>;
  /** Closes this process's descriptors only, and leaves the rest to a successor. */
  leave(): void;
}

/** Makes block devices of volumes. */
export interface ExportDriver {
  /** The device is served, and not yet registered. */
  create(record: VolumeRecord, backing: Backing): Promise<BlockExport>;
  /** Frees what a dead engine may have kept of the requests of a device that has ended. */
  releaseRequests(record: VolumeRecord, backing: Backing): Promise<void>;
  /** Removes a device that has ended. It accepts one that is gone, or was never recorded. */
  removeDevice(record: VolumeRecord): Promise<void>;
}
