import type { FileHandle } from 'node:fs/promises';
import { GiB } from '../../crds/units.ts';
import { blockDeviceOf } from '../disk/block-device.ts';
import type { BlockDevice } from '../disk/block-device.ts';
import { native, withEngine } from '../engine/addon.ts';
import type { Engine } from '../engine/types.ts';
import { disturbanceBetween, usageOf } from './disturbance.ts';
import type { Rig, Target } from './rig.ts';
import { createScratchFile } from './scratch-file.ts';

function targetOf(engine: Engine, device: BlockDevice | undefined, file: FileHandle, sizeBytes: number): Target {
  return {
    sizeBytes,
    async run(schedule, workload) {
      await engine.setSchedule(schedule);
      const before = await usageOf(engine, device);
      const result = await engine.runWorkload('profile', file.fd, workload);
      const after = await usageOf(engine, device);
      if (workload.direction === 'Write') await file.datasync();
      // With a flush, the Disk's file system writes too.
      const disturbance = disturbanceBetween(
        before,
        workload.flushEvery ? { ...after, device: undefined } : after,
        true,
      );
      return { ...result, disturbance };
    },
  };
}

/** Lends a directory's disk: a scratch file that takes up to `fillSeconds` to write, and the device, read-only. */
export async function withDiskRig<T>(
  directory: string,
  { fillSeconds, hostRoot }: { fillSeconds: number; hostRoot?: string },
  work: (rig: Rig) => Promise<T>,
): Promise<T> {
  const startMs = performance.now();
  const device = await blockDeviceOf(directory);
  const scratch = await createScratchFile(directory, GiB, fillSeconds);
  let opened: FileHandle | undefined;
  try {
    return await withEngine((engine) =>
      work({
        elapsedMs: () => performance.now() - startMs,
        rotational: device?.rotational ?? false,
        scratch: targetOf(engine, device, scratch.file, scratch.spanBytes),
        async device() {
          const file = (opened ??= await device?.openForReading(hostRoot));
          if (!device || !file) return undefined;
          const { sizeBytes, sectorBytes } = device;
          const timeReads = native().timeReads.bind(undefined, file.fd, sectorBytes);
          return { ...targetOf(engine, device, file, sizeBytes), sectorBytes, timeReads };
        },
      }),
    );
  } finally {
    await Promise.all([scratch.file.close(), opened?.close()]);
  }
}
