/** What the agent reads from a disk's directory for its status. */
import { stat } from 'node:fs/promises';
import type { Profile } from '../../crds/profile.ts';
import type { Space } from '../disk/disk-space.ts';
import type { ServedDisk } from '../disk/served-disk.ts';
import { sharingWithSystem } from '../disk/system-sharing.ts';
import type { Sharing } from '../disk/system-sharing.ts';
import { readKeptProfile } from '../profiler/kept-profile.ts';

export interface Survey extends Space {
  images: string[];
  keptProfile: Profile | undefined;
  /** The device number of its file system. */
  device: number;
  sharing: Sharing | undefined;
  reflinks: boolean | undefined;
}

export function surveyDisk(disk: ServedDisk, hostRoot: string, kubeletDirectory?: string): Promise<Survey> {
  return disk.withStore(async (store, path) => {
    const { dev: device } = await stat(path);
    // An image can be restored from a backup at any time.
    await store.fillAllHoles();
    return {
      ...(await store.space()),
      images: await store.list(),
      keptProfile: await readKeptProfile(path),
      reflinks: await store.canCopy(),
      device,
      sharing: await sharingWithSystem(path, hostRoot, kubeletDirectory),
    };
  });
}
