/** Read-ahead and write-behind are a stream's buffers: they are sized from its reservation. */
import { writeFile } from 'node:fs/promises';
import { KiB, MiB } from '../../crds/units.ts';
import type { EngineVolume } from '../engine/types.ts';
import { readKernelValue } from '../state/files.ts';
import { dirtyBounds } from './dirty-bounds.ts';
import { run } from './programs.ts';

const READ_AHEAD_BYTES = { least: 512 * KiB, most: 4 * MiB };
/** Half of a device's tags. */
const WRITES_IN_FLIGHT = 64;
const DISCARD_BYTES = 4 * MiB;

function bytesPerPeriod(stream: EngineVolume['read']): number {
  return stream ? stream.requestsPerPeriod * stream.requestBytes : 0;
}

function within(value: number, { least, most }: { least: number; most: number }): number {
  return Math.min(most, Math.max(least, value));
}

/**
 * Keeps a flood in one direction from taking all of a device's tags. While a tag is free, the kernel's scheduler passes
 * each request on at once. Writing these waits for the queue to drain.
 */
export const TAG_SHARING: Record<string, number | string> = {
  'queue/scheduler': 'mq-deadline',
  // The newest kernels have the first.
  'queue/async_depth': WRITES_IN_FLIGHT,
  'queue/iosched/async_depth': WRITES_IN_FLIGHT,
  // Reads cannot be bounded, but a write that waits gets the next free tag.
  'queue/iosched/writes_starved': 0,
  'queue/iosched/fifo_batch': 1,
};

/** Whether the last of those has been written. */
export async function hasTagSharing(deviceName: string): Promise<boolean> {
  return (await readKernelValue(`/sys/block/${deviceName}/queue/iosched/fifo_batch`).catch(() => '')) === '1';
}

/** For a new device only: writing these waits for its queue to drain, which a dying agent would wait for for ever. */
export function initialQueueSettings(sectorBytes: number): Record<string, number | string> {
  return {
    // FUSE cuts a request at 256 pages, which for an unaligned 1 MiB buffer is not on a 4 KiB sector's boundary.
    'queue/max_sectors_kb': sectorBytes === 512 ? 1024 : 512,
    // The loop driver's worker waits for each discard, and the volume's reads wait for that worker.
    'queue/discard_max_bytes': DISCARD_BYTES,
    // The engine schedules; the kernel's own throttling above it would only misjudge the latency.
    'queue/wbt_lat_usec': 0,
  };
}

/** Files under /sys/block/DEVICE, and their values. */
export function queueSettings(policy: EngineVolume | undefined, dirtyAllowanceBytes: number): Record<string, number> {
  return {
    // Not queue/read_ahead_kb, which waits for the queue to drain.
    'bdi/read_ahead_kb': Math.floor(within(bytesPerPeriod(policy?.read), READ_AHEAD_BYTES) / KiB),
    ...dirtyBounds(policy?.write, dirtyAllowanceBytes),
  };
}

/** Returns the files that the kernel lacks or refused. */
export async function writeQueueSettings(
  deviceName: string,
  settings: Record<string, number | string>,
): Promise<string[]> {
  const refused: string[] = [];
  for (const [file, value] of Object.entries(settings)) {
    await writeFile(`/sys/block/${deviceName}/${file}`, String(value), { flag: 'r+' }).catch(() => refused.push(file));
  }
  return refused;
}

/** For a device that ends only when this process has gone, so that none of its threads may wait for the queue to drain. */
export async function writeQueueSettingsByChild(
  deviceName: string,
  settings: Record<string, number | string>,
): Promise<void> {
  const pairs = Object.entries(settings).flatMap(([file, value]) => [`/sys/block/${deviceName}/${file}`, `${value}`]);
  await run('sh', ['-c', 'while [ $# -gt 0 ]; do echo "$2" > "$1"; shift 2; done', 'sh', ...pairs]);
}
