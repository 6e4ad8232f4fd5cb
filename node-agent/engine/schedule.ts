/** From the API's profile and schedule to the engine's. */
import {
  FOLLOW_UP_MICROSECONDS,
  JOURNAL,
  LONGEST_WRITE_RUN_MICROSECONDS,
  wholeRequestMicroseconds,
} from '../../crds/enforcement.ts';
import type { Direction } from '../../crds/fields.ts';
import type { Scheduling } from '../../crds/mechanics.ts';
import { paysForLog, shareOf } from '../../crds/member-share.ts';
import { meanMicroseconds, pathTransfersOf, queueDepthOf, serviceTimesOf } from '../../crds/profile.ts';
import type { Profile } from '../../crds/profile.ts';
import { DEFAULT_PERIOD, DEFAULT_REQUEST_SIZE, DEFAULT_WEIGHT } from '../../crds/qos-class.ts';
import {
  MAX_GRANTS_PER_DISK,
  commitsOf,
  grantFor,
  isPeriodic,
  latencyTargetMicroseconds,
  periodMicroseconds,
  requestBytes,
  stepsOf,
} from '../../crds/schedule.ts';
import type { Grant, Schedule, Stream, VolumeLimits } from '../../crds/schedule.ts';
import { isBatched, syncedAs, withCommits } from '../../crds/stream-volume.ts';
import { KiB, bytes, microseconds } from '../../crds/units.ts';
import type { ArrayPolicy } from './array-types.ts';
import { engineMechanics } from './mechanics.ts';
import type { EngineStream } from './stream-types.ts';
import type { StreamsPolicy } from './stream-volume-types.ts';
import type { EngineSchedule, EngineVolume } from './types.ts';

export const DIRECTION_KEYS = { Read: 'read', Write: 'write' } as const;

/** For a disk with no profile, and for measuring one: no reservations, and no knowledge of costs. */
export function plainSchedule(queueDepth = 4, chunkBytes = 256 * KiB): EngineSchedule {
  return {
    generation: 0,
    queueDepth,
    chunkBytes,
    readCosts: [],
    writeCosts: [],
    readPathCosts: [],
    writePathCosts: [],
    readWorstCases: [],
    writeWorstCases: [],
    worstFlushMicroseconds: 0,
    flushMicroseconds: 0,
    blockingMicroseconds: 0,
    journal: JOURNAL,
    followUpMicroseconds: FOLLOW_UP_MICROSECONDS,
    longestWriteRunMicroseconds: LONGEST_WRITE_RUN_MICROSECONDS,
    bestEffortShare: 0,
    tradesSlackForSpeed: false,
    volumes: [],
  };
}

function costsOf(profile: Profile, direction: Direction): EngineSchedule['readCosts'] {
  // Noise in a profile must not make a larger request the cheaper one.
  let microseconds = 0;
  return serviceTimesOf(profile, direction).map((entry) => {
    microseconds = Math.max(microseconds, meanMicroseconds(entry));
    return { bytes: bytes(entry.requestSize), microseconds };
  });
}

function pathCostsOf(profile: Profile, direction: Direction): EngineSchedule['readCosts'] {
  return pathTransfersOf(profile, direction).map(({ requestSize, interval }) => ({
    bytes: bytes(requestSize),
    microseconds: microseconds(interval),
  }));
}

/** A flush of an image may have to commit the journal of the Disk's file system, as a raw volume's sync does. */
function worstCasesOf(
  profile: Profile,
  { slowdownPercent = 100, blockingMicroseconds }: Schedule,
): Pick<EngineSchedule, 'readWorstCases' | 'writeWorstCases' | 'worstFlushMicroseconds'> {
  const slowed = (worstCase: string): number => (microseconds(worstCase) * slowdownPercent) / 100;
  const of = (direction: Direction): EngineSchedule['readCosts'] =>
    serviceTimesOf(profile, direction).map(({ requestSize, worstCase }) => ({
      bytes: bytes(requestSize),
      microseconds: slowed(worstCase),
    }));
  const flushes = [profile.flush, profile.path?.syncs.block].flatMap((each) => (each ? [slowed(each.worstCase)] : []));
  const worstFlushMicroseconds = flushes.length > 0 ? Math.max(...flushes) : blockingMicroseconds;
  return { readWorstCases: of('Read'), writeWorstCases: of('Write'), worstFlushMicroseconds };
}

function policyOf(grant: Grant, stream: Stream): EngineStream {
  const { requestsPerPeriod, syncsPerPeriod, budgetMicroseconds, worstCaseMicroseconds, priority, swept } = stream;
  return {
    requestsPerPeriod,
    syncsPerPeriod,
    plainSyncsPerPeriod: (syncsPerPeriod ?? 0) - commitsOf(stream),
    budgetMicroseconds,
    worstCaseMicroseconds,
    priority,
    swept,
    limitBytesPerSecond: stream.limitBytesPerSecond,
    limitRequestsPerSecond: stream.limitRequestsPerSecond,
    window: grant.window && { ...grant.window, trace: stepsOf(stream), stepPeriods: stream.stepPeriods },
    requestBytes: requestBytes(grant),
    periodMicroseconds: periodMicroseconds(grant),
    guaranteed: grant.terms.type === 'Guaranteed',
    latencyTargetMicroseconds: latencyTargetMicroseconds(grant),
    burst: grant.terms.burst,
    raw: syncedAs(grant.format) === 'block',
  };
}

/** A suspended stream gets its rate from the slack, before best effort. An Interactive one borrows a period for that. */
function withoutBudget(policy: EngineStream, { direction }: Stream, grants: Grant[]): EngineStream {
  const isInteractive = Boolean(policy.latencyTargetMicroseconds);
  const lender = isInteractive ? grants.find(isPeriodic) : undefined;
  const period = lender ? periodMicroseconds(lender) : isInteractive ? 1e6 : policy.periodMicroseconds;
  const requestsPerPeriod = Math.ceil((policy.requestsPerPeriod * period) / policy.periodMicroseconds);
  return {
    ...policy,
    suspended: true,
    periodMicroseconds: period,
    requestsPerPeriod,
    syncsPerPeriod: isInteractive && direction === 'Write' ? requestsPerPeriod : policy.syncsPerPeriod,
    budgetMicroseconds: 0,
    worstCaseMicroseconds: 1,
    priority: 2 * MAX_GRANTS_PER_DISK,
    guaranteed: false,
    latencyTargetMicroseconds: 0,
  };
}

export function hasLimit(stream: EngineStream | undefined): boolean {
  return Boolean(stream?.limitBytesPerSecond || stream?.limitRequestsPerSecond);
}

function limitedVolume({ volume: name, weight = DEFAULT_WEIGHT, ...limits }: VolumeLimits): EngineVolume {
  const limitedTo = (limitBytesPerSecond?: number, limitRequestsPerSecond?: number): EngineStream => ({
    limitBytesPerSecond,
    limitRequestsPerSecond,
    requestsPerPeriod: 0,
    requestBytes: bytes(DEFAULT_REQUEST_SIZE),
    periodMicroseconds: microseconds(DEFAULT_PERIOD),
    budgetMicroseconds: 0,
    worstCaseMicroseconds: 0,
    priority: 0,
    guaranteed: false,
  });
  const read = limitedTo(limits.readBytesPerSecond, limits.readRequestsPerSecond);
  const write = limitedTo(limits.writeBytesPerSecond, limits.writeRequestsPerSecond);
  return { name, weight, ...(hasLimit(read) && { read }), ...(hasLimit(write) && { write }) };
}

/** A volume may have two grants, one for each direction. */
export function volumesOf({ grants, limits = [] }: Schedule): EngineVolume[] {
  const volumes = new Map(limits.map((each) => [each.volume, limitedVolume(each)]));
  for (const grant of grants) {
    const volume = volumes.get(grant.volume) ?? { name: grant.volume, weight: DEFAULT_WEIGHT };
    volume.weight = grant.terms.weight ?? volume.weight;
    for (const stream of grant.streams) {
      const policy = policyOf(grant, stream);
      volume[DIRECTION_KEYS[stream.direction]] = grant.suspended ? withoutBudget(policy, stream, grants) : policy;
    }
    volumes.set(grant.volume, volume);
  }
  return [...volumes.values()];
}

/** A stream's worst case includes its share of syncs, which errs on the safe side here. */
function wholeRequestOf(volumes: EngineVolume[]): number {
  const ranked = volumes
    .flatMap(({ read, write }) => [read ?? [], write ?? []].flat())
    .filter((stream) => stream.requestsPerPeriod > 0 && !stream.latencyTargetMicroseconds)
    .sort((a, b) => a.priority - b.priority);
  return wholeRequestMicroseconds(
    ranked.map((stream) => ({
      isGuaranteed: stream.guaranteed && !stream.swept,
      microseconds: stream.worstCaseMicroseconds,
    })),
  );
}

export function engineSchedule(
  profile: Profile | undefined,
  schedule: Schedule,
  bestEffortShare: number,
  scheduling?: Scheduling,
): EngineSchedule {
  const volumes = volumesOf({ ...schedule, grants: schedule.grants.map(shareOf) });
  return {
    ...plainSchedule(),
    ...(profile && {
      queueDepth: queueDepthOf(profile),
      chunkBytes: bytes(profile.chunkSize),
      readCosts: costsOf(profile, 'Read'),
      writeCosts: costsOf(profile, 'Write'),
      readPathCosts: pathCostsOf(profile, 'Read'),
      writePathCosts: pathCostsOf(profile, 'Write'),
      ...worstCasesOf(profile, schedule),
      tradesSlackForSpeed: true,
      flushMicroseconds: profile.flush ? meanMicroseconds(profile.flush) : 0,
      mechanics: profile.mechanics && engineMechanics(profile.mechanics, scheduling),
    }),
    blockingMicroseconds: Math.max(schedule.blockingMicroseconds, profile?.mechanics ? wholeRequestOf(volumes) : 0),
    bestEffortShare,
    volumes,
  };
}

/** From the schedule of any of the volume's disks. */
function wholeOf(schedule: Schedule, volume: string, isArray = false): StreamsPolicy {
  const whole = volumesOf(schedule).find(({ name }) => name === volume);
  const [read, write] = (['Read', 'Write'] as const).map((direction) => {
    const stream = whole?.[DIRECTION_KEYS[direction]];
    const grant = grantFor(schedule, volume, direction);
    // Any of an array's disks may sweep it.
    return stream && grant && (isArray || grant.layout) ? { ...stream, swept: isBatched(grant) } : stream;
  });
  return { read, write };
}

export function arrayPolicy(schedule: Schedule, volume: string): ArrayPolicy {
  const { read, write } = wholeOf({ ...schedule, grants: schedule.grants.map(withCommits) }, volume, true);
  return {
    read,
    write,
    marksAll: Boolean(write?.requestsPerPeriod) && !paysForLog(grantFor(schedule, volume, 'Write')!),
  };
}

/** No stream is admitted to a grant that is suspended. */
export function streamsPolicy(schedule: Schedule, volume: string): StreamsPolicy {
  const { read, write } = wholeOf(schedule, volume);
  const inForce = (stream?: EngineStream): EngineStream | undefined =>
    stream?.suspended ? { ...stream, requestsPerPeriod: 0 } : stream;
  return { read: inForce(read), write: inForce(write) };
}

/** As in native/scheduler/window.h. `time` is in microseconds on the window's clock. */
export function requestsAt({ requestsPerPeriod, periodMicroseconds, window }: EngineStream, time: number): number {
  if (!window || requestsPerPeriod === 0) return requestsPerPeriod;
  const { firstPeriod, periods = Infinity, trace, stepPeriods = 1, repeatPeriods = Infinity } = window;
  const elapsed = Math.floor(time / periodMicroseconds) - firstPeriod;
  const index = elapsed % repeatPeriods;
  if (elapsed < 0 || index >= periods) return 0;
  return trace ? (trace[Math.floor(index / stepPeriods)] ?? 0) : requestsPerPeriod;
}

/** At this moment. */
export function reservedBytesPerSecond(stream: EngineStream | undefined): number {
  return stream && !stream.suspended
    ? (requestsAt(stream, Date.now() * 1000) * stream.requestBytes * 1e6) / stream.periodMicroseconds
    : 0;
}
