/** The manifests that the demo admits and runs. */
import type { Disk } from '../../crds/disk.ts';
import { API_VERSION } from '../../crds/fields.ts';
import type { Profile } from '../../crds/profile.ts';
import type { QoSClass } from '../../crds/qos-class.ts';
import type { Schedule } from '../../crds/schedule.ts';
import type { StreamReservation } from '../../crds/stream-reservation.ts';
import { formatBytes } from '../../crds/units.ts';
import { Planner } from '../plan/planner.ts';
import { volumeNameOf } from '../standalone/placement.ts';
import { FILE_BYTES, READ_BYTES } from './contest.ts';
import type { Pair } from './contest.ts';

/** A disk whose flushes are slow blocks for too long for the first. */
const PERIODS = ['500ms', '2s', '10s'];

export interface Scenario {
  manifests: object[];
  disk: Disk;
  schedule: Schedule;
  volumes: Pair<string>;
  bytesPerSecond: number;
  description: string;
}

function claim(name: string): object {
  // A scratch file takes at most a quarter of its file system's free space.
  const resources = { requests: { storage: formatBytes(5 * FILE_BYTES) } };
  return { apiVersion: 'v1', kind: 'PersistentVolumeClaim', metadata: { name }, spec: { resources } };
}

/** Halves the bandwidth until it is admitted. */
export async function admitScenario(
  directory: string,
  profile: Profile,
  wantedBytesPerSecond: number,
): Promise<Scenario> {
  const apiVersion = API_VERSION;
  const spec = { nodeName: 'localhost', directory, bestEffortShare: '10%', profile };
  const disk: Disk = { apiVersion, kind: 'Disk', metadata: { name: 'demo' }, spec };
  const planner = new Planner([{ disk }], Date.now());
  let refusal = '';
  for (const period of PERIODS) {
    const terms = { type: 'Statistical', quality: '99.9%', period, requestSize: formatBytes(READ_BYTES) } as const;
    const qosClass: QoSClass = { apiVersion, kind: 'QoSClass', metadata: { name: 'steady' }, spec: terms };
    for (let requests = Math.max(1, Math.floor(wantedBytesPerSecond / READ_BYTES)); requests >= 1; requests >>= 1) {
      const bytesPerSecond = requests * READ_BYTES;
      const reservation: StreamReservation = {
        apiVersion,
        kind: 'StreamReservation',
        metadata: { name: 'reader' },
        spec: { className: 'steady', claimName: 'reader', read: { bandwidth: bytesPerSecond } },
      };
      const volumes = { reader: volumeNameOf(reservation), flood: 'default.flood' };
      const [result] = await planner.admit([{ reservation, spec: terms, volume: volumes.reader }]);
      refusal = result!.message;
      if (!result!.admitted) continue;
      const manifests = [disk, qosClass, claim('reader'), claim('flood'), reservation];
      const description = `${formatBytes(bytesPerSecond)}/s, ${terms.quality} of it on time in every ${period}`;
      return { manifests, disk, schedule: planner.scheduleOf('demo'), volumes, bytesPerSecond, description };
    }
  }
  throw new Error(`this disk cannot promise even the smallest stream: ${refusal}`);
}
