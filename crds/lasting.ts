/** The rates that a disk keeps up once its burst is over. */
import { z } from 'zod';
import { byteQuantity } from './fields.ts';

export const lastingRates = z.object({
  iops: z.int().min(1).max(100_000_000).describe('Commands a second, 1 to 100 million.'),
  bandwidth: byteQuantity('1Ki', '1Ti', '125Mi').describe('Bytes a second.'),
});

export const lasting = lastingRates.extend({
  assumed: z.boolean().optional().describe('True: they have not been measured yet, and are a cautious guess.'),
});
export type Lasting = z.infer<typeof lasting>;
