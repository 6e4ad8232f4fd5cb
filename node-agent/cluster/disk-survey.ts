/** What the agent reads from a disk's directory for its status. */
import { stat } from 'node:fs/promises';
import type { Orphan } from '../../crds/disk.ts';
import type { Profile } from '../../crds/profile.ts';
import type { Space } from '../disk/disk-space.ts';
import type { ServedDisk } from '../disk/served-disk.ts';
import { sharingWithSystem } from '../disk/system-sharing.ts';
import type { Sharing } from '../disk/system-sharing.ts';
import { readKeptProfile } from '../profiler/kept-profile.ts';
import { describeImages } from './orphans.ts';

export interface Survey extends Space {
  images: string[];
  orphans: Orphan[];
  keptProfile: Profile | undefined;
  /** The device number of its file system. */
  device: number;
  sharing: Sharing | undefined;
  reflinks: boolean | undefined;
}

export function surveyDisk(
  disk: ServedDisk,
  { hostRoot, kubeletDirectory }: { hostRoot: string; kubeletDirectory?: string },
  isOrphan: (image: string) => boolean,
): Promise<Survey> {
  return disk.withStore(async (store, path) => {
    const { dev: device } = await stat(path);
    // An image can be restored from a backup at any time.
    await store.fillAllHoles();
    const images = await store.list();
    return {
      ...(await store.space()),
      images,
      orphans: await describeImages(store, images.filter(isOrphan)),
      keptProfile: await readKeptProfile(path),
      reflinks: await store.canCopy(),
      device,
      sharing: await sharingWithSystem(path, hostRoot, kubeletDirectory),
    };
  });
}
