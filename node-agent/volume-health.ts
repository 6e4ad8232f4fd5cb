/** What is wrong with a volume, and whether its reservation is being met. It never waits on the volume. */
import { grantFor, promisedShare } from '../crds/schedule.ts';
import type { Agent } from './agent.ts';
import type { ServedDisk } from './disk/served-disk.ts';
import { CAUSES } from './floors/causes.ts';
import type { Cause } from './floors/causes.ts';
import type { Way } from './floors/floor.ts';
import { deviceNameOf } from './state/node-state.ts';
import { streamsStatusOf } from './streams/status.ts';
import { ext4ErrorCount } from './volumes/file-system.ts';

const WAYS = { read: 'Read', write: 'Write' } as const;
const BOTH_WAYS = Object.keys(WAYS) as Way[];

export interface VolumeFault {
  reason: 'NotServed' | 'Stalled' | 'FileSystemErrors' | 'IOErrors';
  message: string;
}

/** Undefined for a volume that is well, or is not mounted. */
export async function faultOf(agent: Agent, name: string): Promise<VolumeFault | undefined> {
  const record = agent.volumes.recordOf(name);
  if (!record?.staging) return undefined;
  const unserved = agent.volumes.problemWith(name) ?? streamsStatusOf(agent.disks.get(record.disk), name)?.problem;
  if (unserved) return { reason: 'NotServed', message: unserved };
  const monitor = agent.disks.get(record.disk)?.monitor;
  const disks = agent.volumes.backingOf(name)?.disks ?? [];
  // A mirror gives up a disk that hangs, and goes on without it.
  const isMirrored = disks.length > (agent.backings.arrayNamed(name)?.array.session?.shape.layout.stripes ?? 1);
  const stalls = disks.map((disk) => disk.monitor.health.fault).filter((fault) => fault?.reason === 'Stalled');
  if (stalls[0] && (!isMirrored || stalls.length === disks.length))
    return { reason: 'Stalled', message: stalls[0].message };
  if (BOTH_WAYS.some((way) => monitor?.failures.hasAny(name, way))) {
    const culprit = record.array ? 'one of its disks' : `disk ${record.disk}`;
    return { reason: 'IOErrors', message: `${culprit} has failed some of its requests in the last minute` };
  }
  const device = deviceNameOf(record);
  if (record.staging.format !== 'ext4' || device === undefined) return undefined;
  if ((await ext4ErrorCount(device)) === 0) return undefined;
  return { reason: 'FileSystemErrors', message: 'ext4 has found errors; stop its pods, and the next mount checks it' };
}

/** 0 with no floor in that direction. */
export function promisedShareOf(disk: ServedDisk, volume: string, way: Way): number {
  const grant = disk.policyOf(volume)?.[way]?.requestsPerPeriod && grantFor(disk.record.schedule, volume, WAYS[way]);
  return grant ? promisedShare(grant) : 0;
}

/** Undefined while the volume's floors are met. The message holds no count. */
export function shortfallOf(agent: Agent, volume: string): { reason: Cause; message: string } | undefined {
  const short = agent.verdictsOn(volume).flatMap(({ way, shortfall }) => (shortfall ? [{ way, ...shortfall }] : []));
  const worst = short.find(({ isRateMissed }) => isRateMissed) ?? short[0];
  if (!worst) return undefined;
  const { cause, isRateMissed } = worst;
  const ways = short
    .filter((each) => each.cause === cause && each.isRateMissed === isRateMissed)
    .map(({ way }) => `${way}s`)
    .join(' and ');
  const effect = isRateMissed
    ? `${ways} got less than their floor`
    : `more ${ways} were late or failed than the class allows`;
  return { reason: cause, message: `in the last minute, ${effect}: ${CAUSES[cause]}` };
}

export const ALL_MET = 'the program has had its floor, or all that it asked for';
