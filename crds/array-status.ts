/** What is asked and told of a volume that has several images, or is being moved. */
import { z } from 'zod';
import { count, objectName } from './fields.ts';
import { MAX_MEMBERS } from './layout.ts';

export const scrubOrder = z.object({
  id: z.string().min(1).max(64).describe('Any text. Another one asks for another scrub.'),
  keep: objectName
    .optional()
    .describe(
      "In place of a scrub: makes this Disk's copy the only current one of its stripe. What only the others have is lost.",
    ),
});
export type ScrubOrder = z.infer<typeof scrubOrder>;

export const move = z.object({
  from: objectName.describe('The Disk that it leaves.'),
  to: objectName.describe('The Disk that takes its place.'),
});
export type Move = z.infer<typeof move>;

const member = z.object({
  disk: objectName.describe('The Disk.'),
  stripe: count.describe('The column that it has, from 0.'),
  state: z
    .enum(['Current', 'Rebuilding', 'Waiting', 'Missing', 'Failed', 'Refused', 'Diverged', 'Leaving'])
    .describe(
      'Current: it has every write. Waiting: its rebuild has not begun. Missing: its Disk does not answer. ' +
        'Refused: its Disk cannot take the image. Leaving: it is about to be erased.',
    ),
  message: z.string().max(2048).optional().describe('What is wrong with it.'),
});
export type MemberStatus = z.infer<typeof member>;

const progress = z.object({
  activity: z.enum(['Moving', 'Rebuilding', 'Comparing', 'Scrubbing']).describe('Comparing follows a crash.'),
  bytesLeft: count.describe('What has yet to be read.'),
  secondsLeft: count.optional().describe('At the rate of the last minute. Absent: not known yet.'),
  summary: z.string().max(64).describe('The same, for people.'),
});
export type Progress = z.infer<typeof progress>;

const scrubStatus = z.object({
  id: z.string().max(64).describe('That of spec.scrub.'),
  finishedAt: z.string().max(32).describe('When it ended.'),
  differingBytes: count.describe('The size of the regions in which the copies differ.'),
  repairedBytes: count.describe('What one copy could not read, and was written again from another.'),
  unreadableBytes: count.describe('What no copy could read.'),
  problem: z.string().max(2048).optional().describe('Why it was not carried out.'),
});
export type ScrubStatus = z.infer<typeof scrubStatus>;

export const arrayStatus = z.object({
  members: z
    .array(member)
    .max(2 * MAX_MEMBERS)
    .optional()
    .describe('Its images. Absent for a plain volume that is not being moved.'),
  progress: progress.optional().describe('Present while its copies are being made alike.'),
  scrub: scrubStatus.optional().describe('The result of the last scrub.'),
});
export type ArrayStatus = z.infer<typeof arrayStatus>;
