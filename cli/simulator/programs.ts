/** From Workloads, or from the reservations where there are none, to the simulator's programs. */
import { dirname, resolve } from 'node:path';
import type { Direction } from '../../crds/fields.ts';
import { DEFAULT_BURST, DEFAULT_REQUEST_SIZE } from '../../crds/qos-class.ts';
import {
  bytesPerSecond,
  latencyTargetMicroseconds,
  periodMicroseconds,
  requestBytes,
  spanOf,
  stepsOf,
} from '../../crds/schedule.ts';
import type { Grant, Stream } from '../../crds/schedule.ts';
import { isBatched } from '../../crds/stream-volume.ts';
import { MiB, bytes, formatBytes, microseconds } from '../../crds/units.ts';
import type { Program } from '../../node-agent/engine/simulator-types.ts';
import type { Manifests } from '../manifests/manifests.ts';
import { readTextFile } from '../manifests/sources.ts';
import { volumeNameOf } from '../standalone/placement.ts';
import { MOST_IOLOG_BYTES, parseIolog } from './iolog.ts';
import { MOST_DEPTH } from './workload.ts';
import type { Workload } from './workload.ts';

/** The way of an answer through the kernel to a program, and of its next request back. */
const DEFAULT_THINK_TIME = '100us';

/** A program before its volume has been laid out. */
export interface Actor {
  name: string;
  volume: string;
  program: Omit<Program, 'volume' | 'spanBytes'>;
  /** The least that its volume must hold. */
  neededBytes: number;
  className?: string;
  reservedBytesPerSecond: number;
  workload?: Workload;
}

function promiseOf(
  grants: Grant[],
  volume: string,
  direction: Direction,
): { grant: Grant; requests: number } | undefined {
  for (const grant of grants.filter((each) => each.volume === volume)) {
    const stream = grant.streams.find((each) => each.direction === direction);
    if (stream?.requestsPerPeriod) return { grant, requests: stream.requestsPerPeriod };
  }
  return undefined;
}

export function deadlineOf(grant: Grant | undefined): number | undefined {
  return grant && (latencyTargetMicroseconds(grant) || periodMicroseconds(grant) * (isBatched(grant) ? 2 : 1));
}

/** What makes a program keep to its stream's window and trace. */
export function timingOf(grant: Grant, stream: Stream): Partial<Program> {
  if (!grant.window) return {};
  const { start, end } = spanOf(grant);
  const { periods = 1, repeatPeriods: repeatIntervals } = grant.window;
  if (repeatIntervals) {
    const intervalsPerStep = Math.min(periods, stream.stepPeriods ?? periods);
    const bursts = (stepsOf(stream) ?? [stream.requestsPerPeriod]).slice(0, Math.floor(periods / intervalsPerStep));
    return { startMicroseconds: start, bursts, intervalsPerStep, repeatIntervals };
  }
  return {
    startMicroseconds: start,
    stopMicroseconds: end < Infinity ? end : undefined,
    bursts: stepsOf(stream),
    intervalsPerStep: stream.stepPeriods,
  };
}

/** The papers' case: each stream sends all of its requests as its period begins. */
export function actorsOfGrants(grants: Grant[]): Actor[] {
  return grants.flatMap((grant) =>
    grant.streams.map((stream): Actor => {
      const { direction, requestsPerPeriod: requests } = stream;
      const period = periodMicroseconds(grant);
      const pace =
        grant.terms.type === 'Interactive'
          ? {
              intervalMicroseconds: Math.ceil(period / requests),
              depth: grant.terms.burst ?? DEFAULT_BURST,
              syncEvery: 1,
            }
          : {
              intervalMicroseconds: period,
              burst: requests,
              sequential: grant.terms.access === 'Sequential',
              depth: Math.min(MOST_DEPTH, 4 * requests),
              syncEvery: stream.syncsPerPeriod && Math.ceil(requests / stream.syncsPerPeriod),
            };
      const deadline = { [`${direction.toLowerCase()}DeadlineMicroseconds`]: deadlineOf(grant) };
      return {
        name: `${grant.namespace}/${grant.name}`,
        volume: grant.volume,
        program: {
          operation: direction,
          requestBytes: requestBytes(grant),
          depth: 16,
          ...(requests > 0 && { ...pace, ...deadline, ...timingOf(grant, stream) }),
        },
        neededBytes: requestBytes(grant),
        className: grant.className,
        reservedBytesPerSecond: bytesPerSecond(grant, requests),
      };
    }),
  );
}

/** The volume's name must be no claim's. */
export function floodOn(volume: string): Actor {
  const program = { operation: 'Write', requestBytes: MiB, depth: 64, sequential: true } as const;
  return { name: volume, volume, program, neededBytes: MiB, reservedBytesPerSecond: 0 };
}

export async function actorOf(workload: Workload, grants: Grant[], manifests: Manifests): Promise<Actor> {
  const { spec, metadata } = workload;
  const volume = volumeNameOf(workload);
  const promises = { Read: promiseOf(grants, volume, 'Read'), Write: promiseOf(grants, volume, 'Write') };
  const own = (spec.direction ? [promises[spec.direction]] : Object.values(promises)).filter(
    (each) => each !== undefined,
  );
  const size = bytes(spec.requestSize ?? (own[0] ? requestBytes(own[0].grant) : DEFAULT_REQUEST_SIZE));
  const iops = spec.bandwidth === undefined ? spec.iops : bytes(spec.bandwidth) / size;
  const reservedBytesPerSecond = own.reduce((sum, { grant, requests }) => sum + bytesPerSecond(grant, requests), 0);
  const burst = spec.burst ?? 1;
  if (iops !== undefined && burst / iops > 1e6) {
    throw manifests.fault(
      workload,
      'spec',
      `at ${formatBytes(iops * size)}/s, its requests would be over ten days apart`,
    );
  }
  const log =
    spec.iolog &&
    parseIolog(await readTextFile(resolve(dirname(manifests.fileOf(workload)), spec.iolog), MOST_IOLOG_BYTES));
  // Nothing is promised of a request beyond the reserved rate, so one that is slow is not late.
  const keepsToRate = Boolean(log) || (iops ?? Infinity) * size <= reservedBytesPerSecond * 1.0001;
  return {
    name: `${metadata.namespace ?? 'default'}/${metadata.name}`,
    volume,
    program: {
      operation: spec.direction ?? 'Read',
      requestBytes: log ? 1 : size,
      sequential: spec.pattern === 'Sequential',
      depth: spec.depth ?? burst,
      thinkMicroseconds: microseconds(spec.thinkTime ?? DEFAULT_THINK_TIME),
      intervalMicroseconds: iops && (burst * 1e6) / iops,
      burst,
      poisson: spec.arrivals === 'Poisson',
      syncEvery: spec.syncEvery,
      trace: log ? log.steps : undefined,
      startMicroseconds: microseconds(spec.start ?? '0s'),
      stopMicroseconds: spec.stop === undefined ? undefined : microseconds(spec.stop),
      readDeadlineMicroseconds: keepsToRate ? deadlineOf(promises.Read?.grant) : undefined,
      writeDeadlineMicroseconds: keepsToRate ? deadlineOf(promises.Write?.grant) : undefined,
    },
    neededBytes: log ? log.spanBytes : size,
    className: (own[0]?.grant ?? grants.find((grant) => grant.volume === volume))?.className,
    reservedBytesPerSecond,
    workload,
  };
}
