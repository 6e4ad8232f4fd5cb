/** A described program. Its API group is its own, so that `plan` and `run` pass it over. */
import { z } from 'zod';
import { GROUP, VERSION, byteQuantity, direction, duration, metadata, objectName } from '../../crds/fields.ts';
import { microseconds } from '../../crds/units.ts';

export const WORKLOAD_GROUP = `simulator.${GROUP}`;
export const MOST_DEPTH = 65536;

const PATTERN_FIELDS = [
  'direction',
  'requestSize',
  'pattern',
  'bandwidth',
  'iops',
  'burst',
  'arrivals',
  'syncEvery',
] as const;

const spec = z
  .object({
    claimName: objectName,
    direction: direction.optional(),
    requestSize: byteQuantity('512', '64Mi', '256Ki').optional(),
    pattern: z.enum(['Random', 'Sequential']).optional(),
    depth: z.int().min(1).max(MOST_DEPTH).optional(),
    bandwidth: byteQuantity('1', '1Ti', '20Mi (per second)').optional(),
    iops: z.int().min(1).max(10_000_000).optional(),
    burst: z.int().min(1).max(MOST_DEPTH).optional(),
    arrivals: z.enum(['Even', 'Poisson']).optional(),
    thinkTime: duration('0s', '1h', '100us').optional(),
    syncEvery: z.int().min(1).max(1_000_000).optional(),
    start: duration('0s', '24h', '10s').optional(),
    stop: duration('1ms', '24h', '20s').optional(),
    iolog: z.string().min(1).max(4096).optional(),
  })
  .refine((each) => each.iolog ?? each.direction, 'give a direction (Read or Write), or an iolog')
  .refine(
    (each) => !each.iolog || PATTERN_FIELDS.every((field) => each[field] === undefined),
    `an iolog has its own requests; leave out ${PATTERN_FIELDS.join(', ')}`,
  )
  .refine((each) => each.bandwidth === undefined || each.iops === undefined, 'give bandwidth or iops, not both')
  .refine(
    (each) => !(each.burst ?? each.arrivals) || (each.bandwidth ?? each.iops),
    'burst and arrivals need a bandwidth or iops',
  )
  .refine((each) => !each.syncEvery || each.direction === 'Write', 'syncEvery needs the direction Write')
  .refine(
    ({ start = '0s', stop }) => !stop || !(microseconds(stop) <= microseconds(start)),
    'stop must be after start',
  );

export const workloadSchema = z.object({
  apiVersion: z.literal(`${WORKLOAD_GROUP}/${VERSION}`),
  kind: z.literal('Workload'),
  metadata,
  spec,
});
export type Workload = z.infer<typeof workloadSchema>;
