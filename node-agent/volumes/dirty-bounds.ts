/**
 * A volume's write-behind. The kernel keeps a device's bounds as shares of the dirty pages that a writer may have, which
 * follow the memory of the writer's cgroup. So a share means the same under any memory limit, and a number of bytes does not.
 */
import { MiB } from '../../crds/units.ts';
import type { EngineStream } from '../engine/stream-types.ts';
import { readKernelValue } from '../state/files.ts';

/** Leaves the rest to the node's other writers, however slowly the volume is served. */
const BEST_EFFORT_SHARE = 0.1;
/** A device's share follows what it has written of late. This starts a floor off; the kernel takes it from all others. */
const FLOOR_SHARE = 0.001;
/** A limited volume must be able to write out its dirty pages in this long, or its pod could not end. */
const DRAIN_SECONDS = 4;
const LEAST_DRAIN_BYTES = MiB;
const PAGE_BYTES = 4096;
const FINE_STEPS = 1e6;

/** The dirty pages, in bytes, that a writer may have whose cgroup has this much memory. */
export async function dirtyAllowance(memoryBytes: number): Promise<number> {
  const [pages, sizes] = await Promise.all([readKernelValue('/proc/vmstat'), readKernelValue('/proc/meminfo')]);
  const sum = (text: string, names: RegExp): number =>
    [...text.matchAll(names)].reduce((total, [, value]) => total + Number(value), 0);
  const ratio =
    sum(pages, /^nr_dirty_threshold (\d+)/gm) / sum(pages, /^nr_(?:free_pages|active_file|inactive_file) (\d+)/gm);
  const dirtyableBytes = 1024 * sum(sizes, /^(?:MemFree|Active\(file\)|Inactive\(file\)): +(\d+)/gm);
  return ratio * Math.min(memoryBytes, dirtyableBytes);
}

/** Files under /sys/block/DEVICE, in the order of writing. Before Linux 6.2 there are only those in whole percent. */
export function dirtyBounds(write: EngineStream | undefined, allowanceBytes: number): Record<string, number> {
  const hasFloor = (write?.requestsPerPeriod ?? 0) > 0;
  // Scattered pages go out one to a request, unless a floor says that they are larger.
  const byRequests = (write?.limitRequestsPerSecond || Infinity) * (hasFloor ? write!.requestBytes : PAGE_BYTES);
  const drainRate = Math.min(write?.limitBytesPerSecond || Infinity, byRequests);
  const drainBytes = Math.max(LEAST_DRAIN_BYTES, drainRate * DRAIN_SECONDS);
  const most = Math.min(hasFloor ? 1 : BEST_EFFORT_SHARE, drainBytes / allowanceBytes);
  return {
    // The least may never be above the most.
    'bdi/min_ratio': 0,
    'bdi/max_ratio': Math.ceil(100 * most),
    'bdi/max_ratio_fine': Math.ceil(FINE_STEPS * most),
    'bdi/min_ratio_fine': hasFloor ? Math.floor(FINE_STEPS * Math.min(FLOOR_SHARE, most)) : 0,
    // It holds a flood to its share, and lets a writer within its share go on however much the others have dirtied.
    'bdi/strict_limit': 1,
  };
}
