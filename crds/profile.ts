import { z } from 'zod';
import { byteQuantity, count, direction, duration, withRules } from './fields.ts';
import { lasting } from './lasting.ts';
import type { Lasting } from './lasting.ts';
import { mechanics } from './mechanics.ts';
import { KiB, bytes, microseconds } from './units.ts';

export const MAX_HISTOGRAM_BINS = 4096;

const histogram = z.object({
  worstCase: duration('1us', '60s', '18ms').describe(
    'The longest that one command is taken to need. Guaranteed streams are admitted against it.',
  ),
  binWidth: duration('100ns', '1s', '100us').describe('The width of one histogram bin.'),
  counts: withRules(z.array(count).min(1).max(MAX_HISTOGRAM_BINS), [
    {
      cel: 'self.exists(n, n > 0)',
      message: 'must hold at least one sample',
      holds: (counts) => counts.some((samples) => samples > 0),
    },
  ]).describe('counts[i] samples took (i + 1) × binWidth, rounded up.'),
});
export type Histogram = z.infer<typeof histogram>;

const serviceTime = z.object({
  direction: direction.describe('Read or Write.'),
  requestSize: byteQuantity('512', '64Mi', '64Ki', { inList: true }).describe(
    'The size of the commands that were timed.',
  ),
  ...histogram.shape,
});
export type ServiceTime = z.infer<typeof serviceTime>;

/** The write that comes with each timed sync. */
export const SYNCED_WRITE_BYTES = 16 * KiB;

const pathTransfer = z.object({
  direction: serviceTime.shape.direction,
  requestSize: serviceTime.shape.requestSize,
  latency: duration('100ns', '60s', '120us').describe('The mean time of one blocking request that has the disk alone.'),
  interval: duration('100ns', '60s', '40us').describe(
    'The mean time between two completions, while blocking programs send all that they can.',
  ),
});
export type PathTransfer = z.infer<typeof pathTransfer>;

const path = z.object({
  transfers: z.array(pathTransfer).max(32).describe('Reads and writes, per size.'),
  syncs: z
    .object({
      ext4: histogram.optional().describe('On ext4.'),
      xfs: histogram.optional().describe('On xfs.'),
      block: histogram.optional().describe('On a raw volume.'),
    })
    .describe('The time of one write of 16Ki that lengthens a file, with its fdatasync, alone on the disk.'),
});
export type Path = z.infer<typeof path>;

export const profile = z.object({
  queueDepth: z.int().min(1).max(128).describe('Commands kept in flight on the disk, 1 to 128.'),
  chunkSize: byteQuantity('4Ki', '64Mi', '256Ki').describe(
    'Requests are cut into commands of at most this size, and the scheduler decides again after each.',
  ),
  serviceTimes: z
    .array(serviceTime)
    .min(1)
    .max(32)
    .describe("A command's share of device time, per direction and size. With mechanics: a whole request's time."),
  flush: histogram.optional().describe('The time that a cache flush takes. Absent: as long as the smallest write.'),
  path: path.optional().describe('What programs get through a volume. Absent: only the device counts.'),
  lasting: lasting.optional().describe('Present for a throttled disk: what it keeps up after any burst.'),
  disturbed: z.boolean().optional().describe('True: the machine was not idle, so the times may be too long.'),
  mechanics: mechanics.optional().describe('Present for a disk that seeks. It is given one command at a time.'),
});
export type Profile = z.infer<typeof profile>;

export function meanMicroseconds({ counts, binWidth }: Histogram): number {
  const samples = counts.reduce((sum, inBin) => sum + inBin, 0);
  return (counts.reduce((sum, inBin, bin) => sum + inBin * (bin + 1), 0) / samples) * microseconds(binWidth);
}

function bySize<Entry extends ServiceTime | PathTransfer>(entries: Entry[], wanted: Entry['direction']): Entry[] {
  return entries
    .filter((entry) => entry.direction === wanted)
    .sort((a, b) => bytes(a.requestSize) - bytes(b.requestSize));
}

/** The entries of one direction, smallest request first. */
export function serviceTimesOf({ serviceTimes }: Profile, wanted: ServiceTime['direction']): ServiceTime[] {
  return bySize(serviceTimes, wanted);
}

/** The same for the way through a volume; none if that was not measured. */
export function pathTransfersOf({ path }: Profile, wanted: PathTransfer['direction']): PathTransfer[] {
  return bySize(path?.transfers ?? [], wanted);
}

export function queueDepthOf({ queueDepth, mechanics }: Profile): number {
  return mechanics ? 1 : queueDepth;
}

/** A sync on a file system is the data, the journal's blocks and its commit. */
const COMMANDS_PER_SYNC = { ext4: 3, xfs: 3, block: 1 };

/** The profile as it will be when the disk's burst is over. Rates that a Disk states replace the profile's. */
export function atLastingRates(measured: Profile, rates: Lasting | undefined = measured.lasting): Profile {
  if (!rates) return measured;
  const slowed = <Times extends Histogram>(times: Times, commands: number, size: number): Times => {
    const factor =
      (commands * Math.max(1e6 / rates.iops, (size * 1e6) / bytes(rates.bandwidth))) / meanMicroseconds(times);
    const longer = (time: string, most: number): string =>
      `${Math.min(most, Math.ceil(microseconds(time) * factor * 1000) / 1000)}us`;
    return factor <= 1
      ? times
      : { ...times, binWidth: longer(times.binWidth, 1e6), worstCase: longer(times.worstCase, 60e6) };
  };
  const { serviceTimes, path } = measured;
  const syncs = { ...path?.syncs };
  for (const format of Object.keys(syncs) as (keyof typeof syncs)[]) {
    syncs[format] &&= slowed(syncs[format], COMMANDS_PER_SYNC[format], SYNCED_WRITE_BYTES);
  }
  return {
    ...measured,
    lasting: rates,
    serviceTimes: serviceTimes.map((entry) => slowed(entry, 1, bytes(entry.requestSize))),
    ...(path && { path: { ...path, syncs } }),
  };
}
