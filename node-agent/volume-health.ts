/** What is wrong with a volume, and whether its reservation is being met. It never waits on the volume. */
import { grantFor, promisedShare } from '../crds/schedule.ts';
import type { Agent } from './agent.ts';
import type { ServedDisk } from './disk/served-disk.ts';
import { ext4ErrorCount } from './volumes/file-system.ts';

export const WAYS = { read: 'Read', write: 'Write' } as const;
export type Way = keyof typeof WAYS;
const BOTH_WAYS = Object.keys(WAYS) as Way[];

export interface VolumeFault {
  reason: 'NotServed' | 'Stalled' | 'FileSystemErrors' | 'IOErrors';
  message: string;
}

/** Undefined for a volume that is well, or is not mounted. */
export async function faultOf(agent: Agent, name: string): Promise<VolumeFault | undefined> {
  const record = agent.volumes.recordOf(name);
  if (!record?.staging) return undefined;
  const unserved = agent.volumes.problemWith(name);
  if (unserved) return { reason: 'NotServed', message: unserved };
  const monitor = agent.disks.get(record.disk)?.monitor;
  const fault = monitor?.health.fault;
  if (fault?.reason === 'Stalled') return { reason: fault.reason, message: fault.message };
  if (BOTH_WAYS.some((way) => monitor && monitor.outcomes.of(name, way).failed > 0)) {
    return { reason: 'IOErrors', message: `disk ${record.disk} has failed some of its requests in the last minute` };
  }
  if (record.staging.format !== 'ext4' || record.loopDevice === undefined) return undefined;
  if ((await ext4ErrorCount(record.loopDevice)) === 0) return undefined;
  return { reason: 'FileSystemErrors', message: 'ext4 has found errors; stop its pods, and the next mount checks it' };
}

/** 0 with no floor in that direction. */
export function promisedShareOf(disk: ServedDisk, volume: string, way: Way): number {
  const grant = disk.policyOf(volume)?.[way]?.requestsPerPeriod && grantFor(disk.record.schedule, volume, WAYS[way]);
  return grant ? promisedShare(grant) : 0;
}

export function shortfallOf(disk: ServedDisk, volume: string): string | undefined {
  const short = BOTH_WAYS.filter((way) =>
    disk.monitor.outcomes.fallsShort(volume, way, promisedShareOf(disk, volume, way)),
  );
  if (short.length === 0) return undefined;
  return `in the last minute, more ${short.map((way) => `${way}s`).join(' and ')} were late than the class allows`;
}
