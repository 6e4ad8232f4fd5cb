/** The profiled commands that make up one request. */
import { JOURNAL } from '../../crds/enforcement.ts';
import type { Direction, VolumeFormat } from '../../crds/fields.ts';
import type { SharedStream } from '../../crds/member-share.ts';
import {
  SYNCED_WRITE_BYTES,
  meanMicroseconds,
  pathTransfersOf,
  queueDepthOf,
  serviceTimesOf,
} from '../../crds/profile.ts';
import type { Histogram, PathTransfer, Profile, ServiceTime } from '../../crds/profile.ts';
import { commitsOf, requestBytes } from '../../crds/schedule.ts';
import type { Grant } from '../../crds/schedule.ts';
import { syncedAs } from '../../crds/stream-volume.ts';
import { bytes, microseconds } from '../../crds/units.ts';

/** From one command of a sync to the next, through the kernel and the file system's threads. */
const STEP: Histogram = { worstCase: '600us', binWidth: '100us', counts: [1] };

export interface Request {
  direction: Direction;
  size: number;
  /** Syncs for each request, on average. */
  syncs?: number;
  /** Those of them that commit no journal, and so cost what a raw volume's do. */
  plainSyncs?: number;
  format?: VolumeFormat;
  /** See SharedStream. */
  ways?: number;
}

export interface Commands {
  times: Histogram;
  /** A fraction is the chance of one more. */
  count: number;
  /** By how much the way through a volume is slower than the device. */
  stretch: number;
}

export function requestOf(grant: Grant, stream: SharedStream): Request {
  const { direction, syncsPerPeriod, requestsPerPeriod, ways } = stream;
  const request = { direction, size: requestBytes(grant), ...(ways && { ways }) };
  if (!syncsPerPeriod) return request;
  const plainSyncs = (syncsPerPeriod - commitsOf(stream)) / requestsPerPeriod;
  return { ...request, syncs: syncsPerPeriod / requestsPerPeriod, plainSyncs, format: grant.format };
}

export function keyOf({ direction, size, syncs, plainSyncs, format, ways }: Request): string {
  return [direction, size, syncs, plainSyncs, format, ways].join();
}

/** The smallest that was measured at this size or more, or else the largest. */
export function pathTransferOf(profile: Profile, direction: Direction, size: number): PathTransfer | undefined {
  const entries = pathTransfersOf(profile, direction);
  return entries.find((entry) => bytes(entry.requestSize) >= size) ?? entries.at(-1);
}

function stretchOf(profile: Profile, entry: ServiceTime, ways: number): number {
  const size = bytes(entry.requestSize);
  const measured = pathTransferOf(profile, entry.direction, size);
  if (!measured) return 1;
  const interval = microseconds(measured.interval) * Math.max(1, size / bytes(measured.requestSize));
  return Math.max(1, (ways * interval) / meanMicroseconds(entry));
}

/** A size between two entries costs as much as the larger. */
function transfer(profile: Profile, direction: Direction, size: number, ways = 1): Commands[] {
  const entries = serviceTimesOf(profile, direction);
  const largest = entries.at(-1);
  if (!largest) return [];
  const commandsOfSize = (length: number, count: number): Commands => {
    const times = entries.find((entry) => bytes(entry.requestSize) >= length) ?? largest;
    return { times, count, stretch: stretchOf(profile, times, ways) };
  };
  if (entries.some((entry) => bytes(entry.requestSize) === size)) return [commandsOfSize(size, 1)];
  // On a disk that seeks, a request's chunks follow each other with no seek between, and the entries say so.
  const chunk = Math.min(profile.mechanics ? Infinity : bytes(profile.chunkSize), bytes(largest.requestSize));
  return [commandsOfSize(chunk, Math.floor(size / chunk)), commandsOfSize(size % chunk, size % chunk > 0 ? 1 : 0)];
}

function repeated(commands: Commands[], times: number): Commands[] {
  return commands.map((each) => ({ ...each, count: each.count * times }));
}

/** For a profile that has not timed it. The disk is kept free for a sync, so each write takes its whole latency. */
function estimatedSync(profile: Profile, format: VolumeFormat | undefined): Commands[] {
  const journal = format === 'block' ? { writes: 0, flushes: 0, bytes: SYNCED_WRITE_BYTES } : JOURNAL;
  const [writes, flushes] = [1 + journal.writes, 1 + journal.flushes];
  const flush = profile.flush ? [{ times: profile.flush, count: 1, stretch: 1 }] : transfer(profile, 'Write', 1);
  return [
    ...repeated(transfer(profile, 'Write', journal.bytes), writes * queueDepthOf(profile)),
    ...repeated(flush, flushes),
    { times: STEP, count: writes + flushes - 1, stretch: 1 },
  ];
}

/** One sync, with the first SYNCED_WRITE_BYTES of the write before it. */
function sync(profile: Profile, ofVolume: VolumeFormat | undefined): Commands[] {
  const format = syncedAs(ofVolume);
  const timed = profile.path?.syncs ?? {};
  const [times] = (format ? [timed[format]] : [timed.ext4, timed.xfs])
    .filter((each) => each !== undefined)
    .sort((a, b) => meanMicroseconds(b) - meanMicroseconds(a));
  return times ? [{ times, count: 1, stretch: 1 }] : estimatedSync(profile, format);
}

export function commandsOf(
  profile: Profile,
  { direction, size, syncs = 0, plainSyncs = 0, format, ways }: Request,
): Commands[] {
  const plain = transfer(profile, direction, size, ways);
  const isPartOfSync = syncs >= 1 && size <= SYNCED_WRITE_BYTES;
  const synced =
    syncs > 0 && plain.length > 0
      ? [...repeated(sync(profile, format), syncs - plainSyncs), ...repeated(sync(profile, 'block'), plainSyncs)]
      : [];
  return [...(isPartOfSync ? [] : plain), ...synced].filter(({ count }) => count > 0);
}
