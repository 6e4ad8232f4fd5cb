import { closeSync, constants, fdatasync, open } from 'node:fs';
import type { FileHandle } from 'node:fs/promises';
import { promisify } from 'node:util';
import { native } from '../engine/addon.ts';
import { openLocked, pollUntil } from '../state/locks.ts';
import type { Lease } from './volume-store.ts';

const PREDECESSOR_WAIT_MS = 2000;
const EARLIER_IO_WAIT_MS = 10_000;

/** Another process may have a device on it. */
export class ImageInUse extends Error {}

/** Waits for a dead engine's last writes, which could otherwise land on top of newer ones. */
async function openLockedImage(path: string, volume: string): Promise<FileHandle> {
  const image = await openLocked(path, constants.O_RDWR | constants.O_DIRECT, EARLIER_IO_WAIT_MS);
  if (!image) throw new Error(`the image of ${volume} is still in use by another process, or by its last IO`);
  return image;
}

export async function withLockedImage<T>(
  path: string,
  volume: string,
  work: (image: FileHandle) => Promise<T>,
): Promise<T> {
  const image = await openLockedImage(path, volume);
  return work(image).finally(() => image.close());
}

/** A lock on the open image file. */
export class ImageLease implements Lease {
  constructor(
    private readonly volume: string,
    readonly descriptor: number,
  ) {}

  static async take(path: string, volume: string): Promise<ImageLease> {
    const descriptor = await promisify(open)(path, constants.O_RDWR | constants.O_NOFOLLOW);
    const isTaken = (): boolean => native().tryLease(descriptor);
    if (await pollUntil(isTaken, PREDECESSOR_WAIT_MS)) return new ImageLease(volume, descriptor);
    closeSync(descriptor);
    throw new ImageInUse(
      `the image of ${volume} is still mounted, by a Steadio process with another --mount-root or state directory; ` +
        'start that one again, and have it unmount the volume',
    );
  }

  /** These two open the leased file, whatever has become of its name. */
  openImage(): Promise<FileHandle> {
    return openLockedImage(`/proc/self/fd/${this.descriptor}`, this.volume);
  }

  withImage<T>(work: (image: FileHandle) => Promise<T>): Promise<T> {
    return withLockedImage(`/proc/self/fd/${this.descriptor}`, this.volume, work);
  }

  flush(): Promise<void> {
    return promisify(fdatasync)(this.descriptor);
  }

  close(): void {
    closeSync(this.descriptor);
  }
}
