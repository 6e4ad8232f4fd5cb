/** A mounted volume's figures for the kubelet. */
import { readFile, statfs } from 'node:fs/promises';
import type { NodeGetVolumeStatsResponseInit } from '../../lib/csi/generated/csi/v1/NodeGetVolumeStatsResponse.ts';
import type { Agent } from '../agent.ts';
import { SECTOR_BYTES } from '../disk/block-device.ts';
import { deviceNameOf, isStreams } from '../state/node-state.ts';
import type { VolumeRecord } from '../state/node-state.ts';
import { streamsStatusOf } from '../streams/status.ts';
import { isRaw } from '../volumes/staging.ts';

export async function deviceBytes(agent: Agent, record: VolumeRecord): Promise<number> {
  if (isStreams(record)) return agent.backings.requireOfRecord(record).requireSize();
  return Number(await readFile(`/sys/block/${deviceNameOf(record)}/size`, 'utf8')) * SECTOR_BYTES;
}

export async function usageOf(
  agent: Agent,
  record: VolumeRecord,
  path: string,
): Promise<NodeGetVolumeStatsResponseInit['usage']> {
  if (isStreams(record)) {
    const { totalBytes: total = 0, freeBytes = 0 } = streamsStatusOf(agent.disks.get(record.disk), record.name) ?? {};
    return [{ unit: 'BYTES', total, available: freeBytes, used: total - freeBytes }];
  }
  if (isRaw(record.staging)) return [{ unit: 'BYTES', total: await deviceBytes(agent, record) }];
  // Both file systems answer from memory, so this does not wait on the engine.
  const { bsize, blocks, bfree, bavail, files, ffree } = await statfs(path);
  return [
    { unit: 'BYTES', total: blocks * bsize, available: bavail * bsize, used: (blocks - bfree) * bsize },
    { unit: 'INODES', total: files, available: ffree, used: files - ffree },
  ];
}
