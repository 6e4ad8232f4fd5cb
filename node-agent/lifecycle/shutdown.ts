/** A node that shuts down signals its programs and their storage together, and the programs still have writing to do. */
import { readFile, readdir } from 'node:fs/promises';
import { join } from 'node:path';
import { setTimeout as delay } from 'node:timers/promises';
import type { Agent } from '../agent.ts';
import type { VolumeRecord } from '../state/node-state.ts';

const CHECK_MS = 1000;
const QUIET_MS = 5000;
/** Longer than systemd waits before it kills the programs. */
const PATIENCE_MS = 100_000;
/** Shorter than that: a ublk device that its agent has not stopped holds up the rest of the shutdown. */
const PATIENCE_WITH_UBLK_MS = 70_000;
/** With a keeper, leaving is only a pause, and the wait is for a successor. */
const PATIENCE_WITH_KEEPER_MS = 30_000;
const UID = /[0-9a-f]{8}(-[0-9a-f]{4}){3}-[0-9a-f]{12}/g;

/** The kubelet puts a pod's uid in its target paths and in the name of its cgroup, where systemd has _ for -. */
async function hasRunningPod(volumes: VolumeRecord[], hostRoot: string): Promise<boolean> {
  const uids = new Set(volumes.flatMap(({ targets }) => targets.flatMap(({ path }) => path.match(UID) ?? [])));
  if (uids.size === 0) return false;
  const processes = join(hostRoot, 'proc');
  for (const id of (await readdir(processes).catch(() => [])).filter((entry) => /^\d+$/.test(entry))) {
    const cgroups = await readFile(join(processes, id, 'cgroup'), 'utf8').catch(() => '');
    if (
      cgroups
        .replaceAll('_', '-')
        .match(UID)
        ?.some((uid) => uids.has(uid))
    )
      return true;
  }
  return false;
}

async function bytesMoved(agent: Agent): Promise<number> {
  const monitors = [...agent.disks.values()].map(({ monitor }) => monitor);
  await Promise.all(monitors.map((monitor) => monitor.refresh()));
  return monitors.reduce((sum, { snapshot }) => sum + (snapshot ? snapshot.readBytes + snapshot.writtenBytes : 0), 0);
}

function patienceMsOf({ keeper, volumes }: Agent): number {
  if (keeper.inStep) return PATIENCE_WITH_KEEPER_MS;
  return volumes.connected().some(({ ublkDevice }) => ublkDevice !== undefined) ? PATIENCE_WITH_UBLK_MS : PATIENCE_MS;
}

/**
 * Resolves when the volumes' pods have ended and their file systems have been written out and quiet for a while, or
 * when that has taken too long since `sinceMs`, or at the signal.
 */
export async function outlastUsers(
  agent: Agent,
  { hostRoot, sinceMs, signal }: { hostRoot: string; sinceMs: number; signal: AbortSignal },
): Promise<void> {
  let activeAtMs = performance.now();
  let bytes = await bytesMoved(agent);
  while (!signal.aborted && agent.volumes.connected().length > 0) {
    const isInUse = await hasRunningPod(agent.volumes.connected(), hostRoot);
    // With no keeper, being killed is a power cut. Not awaited: one stalled disk must not hold up the others.
    if (!isInUse || !agent.keeper.inStep) void agent.volumes.writeOut();
    await delay(CHECK_MS, undefined, { signal }).catch(() => {});
    const before = bytes;
    bytes = await bytesMoved(agent);
    const nowMs = performance.now();
    if (isInUse || bytes !== before) activeAtMs = nowMs;
    if (nowMs - activeAtMs >= QUIET_MS || nowMs - sinceMs >= patienceMsOf(agent)) return;
  }
}
