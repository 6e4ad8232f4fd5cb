import { accessSync, constants } from 'node:fs';

/** Why this process cannot mount volumes; undefined if it can. */
export function refusalToMount(): string | undefined {
  if (process.getuid?.() !== 0) return 'mounting volumes needs root';
  for (const device of ['/dev/fuse', '/dev/loop-control']) {
    try {
      accessSync(device, constants.R_OK | constants.W_OK);
    } catch {
      return `mounting volumes needs ${device} (modprobe fuse loop; in a container, run it privileged)`;
    }
  }
  return undefined;
}
