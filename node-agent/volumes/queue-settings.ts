/** Read-ahead and write-behind are a stream's buffers: they are sized from its reservation. */
import { writeFile } from 'node:fs/promises';
import { KiB, MiB } from '../../crds/units.ts';
import type { EngineVolume } from '../engine/types.ts';

const READ_AHEAD_BYTES = { least: 512 * KiB, most: 4 * MiB };
const DIRTY_BYTES = { least: 64 * MiB, most: 512 * MiB };
const LEAST_DIRTY_BYTES_UNDER_LIMIT = MiB;
/** A limited volume must be able to write out its dirty pages in this long, or its pod could not end. */
const DRAIN_SECONDS = 4;

function bytesPerPeriod(stream: EngineVolume['read']): number {
  return stream ? stream.requestsPerPeriod * stream.requestBytes : 0;
}

function within(value: number, { least, most }: { least: number; most: number }): number {
  return Math.min(most, Math.max(least, value));
}

/** For a new device only: writing these waits for its queue to drain, which a dying agent would wait for for ever. */
export function initialQueueSettings(sectorBytes: number): Record<string, number | string> {
  return {
    // FUSE cuts a request at 256 pages, which for an unaligned 1 MiB buffer is not on a 4 KiB sector's boundary.
    'queue/max_sectors_kb': sectorBytes === 512 ? 1024 : 512,
    // The engine schedules; the kernel's own throttling above it would only misjudge the latency.
    'queue/scheduler': 'none',
    'queue/wbt_lat_usec': 0,
  };
}

/** Files under /sys/block/DEVICE, and their values. */
export function queueSettings(policy: EngineVolume | undefined): Record<string, number | string> {
  const drainable = (policy?.write?.limitBytesPerSecond ?? Infinity) * DRAIN_SECONDS;
  // Two periods: one being written out, and one being filled.
  const dirtyBytes = Math.min(within(2 * bytesPerPeriod(policy?.write), DIRTY_BYTES), drainable);
  return {
    // Not queue/read_ahead_kb, which waits for the queue to drain.
    'bdi/read_ahead_kb': Math.floor(within(bytesPerPeriod(policy?.read), READ_AHEAD_BYTES) / KiB),
    // Without a bound of its own, one volume's flood uses up the node's dirty pages and stalls every writer.
    'bdi/max_bytes': Math.floor(Math.max(LEAST_DIRTY_BYTES_UNDER_LIMIT, dirtyBytes)),
    'bdi/strict_limit': 1,
  };
}

/** Returns the files that the kernel lacks or refused; the bounds on dirty pages came with Linux 6.2. */
export async function writeQueueSettings(device: number, settings: Record<string, number | string>): Promise<string[]> {
  const refused: string[] = [];
  for (const [file, value] of Object.entries(settings)) {
    await writeFile(`/sys/block/loop${device}/${file}`, String(value), { flag: 'r+' }).catch(() => refused.push(file));
  }
  return refused;
}
