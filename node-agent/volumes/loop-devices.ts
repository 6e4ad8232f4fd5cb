/** Finding and removing the loop devices of connections. */
import { setTimeout as delay } from 'node:timers/promises';
import { native } from '../engine/addon.ts';
import { pollUntil } from '../state/locks.ts';

const REMOVAL_WAIT_MS = 500;
const REMOVAL_RETRY_MS = 1000;

export function loopLabel(key: number): string {
  return `steadio:${key}`;
}

/** Lets go of the loop device of a connection that is over. `number` may be stale, and someone else's by now. */
export async function removeLoopDevice(key: number, number: number | undefined): Promise<void> {
  const attached = await native().findLoop(loopLabel(key));
  if (attached !== undefined) await native().releaseLoop(attached, loopLabel(key));
  const device = attached ?? number;
  // udev opens a device for a moment after every change.
  if (device !== undefined && !(await pollUntil(() => native().removeLoop(device), REMOVAL_WAIT_MS))) {
    removeOnceUnused(device).catch(() => {});
  }
}

/** A stale mount, in a container that has yet to end, keeps its device. */
async function removeOnceUnused(device: number): Promise<void> {
  do await delay(REMOVAL_RETRY_MS, undefined, { ref: false });
  while (!(await native().removeLoop(device)));
}
