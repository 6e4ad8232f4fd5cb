/** What the agent keeps on the node, so that it can serve again after a restart with no API server. */
import { mkdir, readdir, rename, rm } from 'node:fs/promises';
import { basename, join } from 'node:path';
import { z } from 'zod';
import { exportKind } from '../../crds/disk.ts';
import { objectName, volumeFormat } from '../../crds/fields.ts';
import { scheduling } from '../../crds/mechanics.ts';
import { profile } from '../../crds/profile.ts';
import { schedule } from '../../crds/schedule.ts';
import { UnknownVersion, VersionedFile, fileStem } from './files.ts';

const diskRecord = z.object({
  name: objectName,
  directory: z.string(),
  /** What the directory's marker must say, once it has been seen. */
  id: z.string().optional(),
  bestEffortShare: z.number(),
  profile: profile.optional(),
  scheduling: scheduling.optional(),
  export: exportKind.optional(),
  schedule,
});
export type DiskRecord = z.infer<typeof diskRecord>;

const volumeRecord = z.object({
  name: objectName,
  /** The one whose engine takes its requests. */
  disk: objectName,
  /** The id in its tables, if it is served as an array. */
  array: z.string().optional(),
  claim: z.object({ namespace: z.string(), name: z.string() }).optional(),
  /** Names the volume's connection to the keeper and in the arena, and labels its device. */
  key: z.int(),
  loopDevice: z.int().optional(),
  ublkDevice: z.int().optional(),
  /** Absent once unmounted, while another mount namespace still holds the file system. */
  staging: z
    .object({
      path: z.string(),
      format: volumeFormat.default('ext4'),
      options: z.array(z.string()),
      mkfsOptions: z.string().optional(),
    })
    .optional(),
  targets: z.array(z.object({ path: z.string(), readOnly: z.boolean() })),
});
export type VolumeRecord = z.infer<typeof volumeRecord>;

export function isStreams({ staging }: Pick<VolumeRecord, 'staging'>): boolean {
  return staging?.format === 'streams';
}

/** The part of a volume's record that names its block device. */
export type DeviceRecord = Pick<VolumeRecord, 'loopDevice' | 'ublkDevice'>;
export const NO_DEVICE: DeviceRecord = { loopDevice: undefined, ublkDevice: undefined };

/** As under /dev and /sys/block. */
export function deviceNameOf({ loopDevice, ublkDevice }: DeviceRecord): string | undefined {
  if (ublkDevice !== undefined) return `ublkb${ublkDevice}`;
  return loopDevice === undefined ? undefined : `loop${loopDevice}`;
}

export interface Unreadable {
  stem: string;
  problem: string;
  /** Otherwise it is damaged. */
  isFromAnotherRelease: boolean;
}

export class RecordFolder<T extends { name: string }> {
  constructor(
    private readonly folder: string,
    private readonly format: VersionedFile<T>,
  ) {}

  pathOf(name: string): string {
    return join(this.folder, `${fileStem(name)}.json`);
  }

  /** A record that cannot be read is left in place, and does not keep the others from being served. */
  async load(): Promise<{ records: T[]; unreadable: Unreadable[] }> {
    await mkdir(this.folder, { recursive: true, mode: 0o700 });
    const unreadable: Unreadable[] = [];
    const read = (file: string): Promise<T | undefined> =>
      this.format.read(join(this.folder, file)).catch((error: Error) => {
        const isFromAnotherRelease = error.cause instanceof UnknownVersion;
        return void unreadable.push({ stem: basename(file, '.json'), problem: error.message, isFromAnotherRelease });
      });
    const records = await Promise.all((await readdir(this.folder)).filter((file) => file.endsWith('.json')).map(read));
    return { records: records.filter((record) => record !== undefined), unreadable };
  }

  read(name: string): Promise<T | undefined> {
    return this.format.read(this.pathOf(name));
  }

  /** Keeps a damaged record, under a name that is not loaded. */
  setAside(stem: string): Promise<void> {
    const path = join(this.folder, `${stem}.json`);
    return rename(path, `${path}.damaged`);
  }

  save(record: T): Promise<void> {
    return this.format.write(this.pathOf(record.name), record);
  }

  remove(name: string): Promise<void> {
    return rm(this.pathOf(name), { force: true });
  }
}

export interface NodeState {
  disks: RecordFolder<DiskRecord>;
  volumes: RecordFolder<VolumeRecord>;
}

export function nodeState(directory: string): NodeState {
  return {
    disks: new RecordFolder(join(directory, 'disks'), new VersionedFile(diskRecord, 1)),
    volumes: new RecordFolder(
      join(directory, 'volumes'),
      new VersionedFile(volumeRecord, 3, (record) => (isStreams(record) ? 3 : record.array ? 2 : 1)),
    ),
  };
}
