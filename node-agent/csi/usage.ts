/** A mounted volume's figures for the kubelet. */
import { readFile, statfs } from 'node:fs/promises';
import type { NodeGetVolumeStatsResponseInit } from '../../lib/csi/generated/csi/v1/NodeGetVolumeStatsResponse.ts';
import { SECTOR_BYTES } from '../disk/block-device.ts';
import { deviceNameOf } from '../state/node-state.ts';
import type { VolumeRecord } from '../state/node-state.ts';
import { isRaw } from '../volumes/staging.ts';

export async function deviceBytes(record: VolumeRecord): Promise<number> {
  return Number(await readFile(`/sys/block/${deviceNameOf(record)}/size`, 'utf8')) * SECTOR_BYTES;
}

export async function usageOf(record: VolumeRecord, path: string): Promise<NodeGetVolumeStatsResponseInit['usage']> {
  if (isRaw(record.staging)) return [{ unit: 'BYTES', total: await deviceBytes(record) }];
  // Both file systems answer from memory, so this does not wait on the engine.
  const { bsize, blocks, bfree, bavail, files, ffree } = await statfs(path);
  return [
    { unit: 'BYTES', total: blocks * bsize, available: bavail * bsize, used: (blocks - bfree) * bsize },
    { unit: 'INODES', total: files, available: ffree, used: files - ffree },
  ];
}
