/** What the profile knows of a disk that seeks. */
import { z } from 'zod';
import { count } from './fields.ts';

/** Angles are whole numbers of these, because the API has no floats and a skew adds up over a million tracks. */
export const PARTS_PER_TURN = 1e12;
export const MAX_ZONES = 64;
/** Below this share of predictions that came true, none is relied on. */
export const LEAST_ACCURACY_PERCENT = 90;

const positive = z.int().min(1);
const angle = z.int().min(0).max(PARTS_PER_TURN);

const zone = z.object({
  startBytes: count.describe('Where one of its tracks starts. The first zone also covers what lies before.'),
  trackBytes: positive.describe('The size of each of its tracks.'),
  skew: angle.describe('How much later each track starts than the one before, in 10^-12 of a turn.'),
  phase: angle.describe('The angle of startBytes, in 10^-12 of a turn.'),
});

const seek = z.object({
  tracks: positive.describe('The distance.'),
  microseconds: positive.max(1e6).describe('The least time that a read of one sector takes at that distance.'),
});
export type Seek = z.infer<typeof seek>;

const sweep = z.object({
  requests: positive.describe('Small reads, evenly spread, in one pass over the disk.'),
  microseconds: positive.describe('The longest that they and the way back take.'),
});

export const mechanics = z.object({
  capacityBytes: positive.describe('The size of the device.'),
  transferRates: z
    .array(positive)
    .min(1)
    .max(64)
    .describe('Sequential bytes per second, in the middle of equal parts of the device.'),
  rotationNanoseconds: positive.max(1e9).optional().describe('One turn. This and the rest come from a deep profile.'),
  zones: z.array(zone).max(MAX_ZONES).optional().describe('Runs of equal tracks. Absent: they could not be mapped.'),
  trackBytes: positive.optional().describe('The mean size of a track.'),
  seeks: z.array(seek).max(32).optional().describe('The seek curve.'),
  sweeps: z.array(sweep).max(16).optional().describe('The worst-case sweep curve.'),
  accuracyPercent: z
    .int()
    .min(0)
    .max(100)
    .optional()
    .describe(
      `The share of random reads whose time was predicted. From ${LEAST_ACCURACY_PERCENT} on, requests are ordered ` +
        'by access time, and seeks are timed and split.',
    ),
  readAheadBytes: count.optional().describe('How far the drive reads ahead.'),
  readSegments: count.optional().describe('How many separate reads its cache keeps.'),
  writeCacheBytes: count.optional().describe('How much it takes in before that is on the medium.'),
});
export type Mechanics = z.infer<typeof mechanics>;

export const scheduling = z.object({
  ordering: z
    .enum(['CScan', 'SSTF', 'SATF'])
    .optional()
    .describe(
      'In one direction, by shortest seek, or by shortest access time. Absent: the best that the profile allows. ' +
        'SSTF and SATF need a deep profile, and SATF accurate predictions.',
    ),
  preemption: z
    .enum(['Conservative', 'Aggressive'])
    .optional()
    .describe(
      'When a request is left unfinished for a more urgent one that could wait. Conservative (default): if both ' +
        'together gain, the seek back included. Aggressive: if the urgent one gains.',
    ),
});
export type Scheduling = z.infer<typeof scheduling>;

export function isPredictable({ zones, seeks, rotationNanoseconds, accuracyPercent = 0 }: Mechanics): boolean {
  return Boolean(zones?.length && seeks?.length && rotationNanoseconds) && accuracyPercent >= LEAST_ACCURACY_PERCENT;
}

/** The wanted ordering, or the next best that the profile allows. */
export function orderingOf(
  known: Mechanics,
  wanted: Scheduling['ordering'] = 'SATF',
): Required<Scheduling>['ordering'] {
  if (wanted === 'SATF' && isPredictable(known)) return 'SATF';
  return wanted !== 'CScan' && known.seeks?.length && known.rotationNanoseconds ? 'SSTF' : 'CScan';
}
