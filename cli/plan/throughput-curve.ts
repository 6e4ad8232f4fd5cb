/** Xtream's admission (Dimitrijević, chapter 3). It goes by averages alone, so it is shown but never promised. */
import type { Direction } from '../../crds/fields.ts';
import { meanMicroseconds, serviceTimesOf } from '../../crds/profile.ts';
import { bytesPerSecond, periodMicroseconds } from '../../crds/schedule.ts';
import type { Grant } from '../../crds/schedule.ts';
import { bytes } from '../../crds/units.ts';
import type { DiskModel } from '../../operator/admission/disk-model.ts';

/** Straight between the profiled sizes, and on from the last two. */
function timeOnCurve(model: DiskModel, direction: Direction, size: number): number {
  const points = serviceTimesOf(model.profile, direction).map((entry) => ({
    size: bytes(entry.requestSize),
    time: meanMicroseconds(entry) * model.slowdown,
  }));
  const next = points.find((point) => point.size >= size) ?? points.at(-1);
  if (!next) return Infinity;
  if (size <= points[0]!.size) return next.time;
  const before = points.findLast((point) => point.size < next.size && point.time < next.time) ?? { size: 0, time: 0 };
  return next.time + ((size - next.size) * (next.time - before.time)) / (next.size - before.size);
}

/** Each stream moves a cycle's data in one request, and all are taken to be of the average size. */
export function fitsThroughputCurve(model: DiskModel, grants: Grant[]): boolean {
  const cycle = periodMicroseconds(grants.at(-1)!);
  const times = (['Read', 'Write'] as const).map((direction) => {
    const rates = grants.flatMap((grant) =>
      grant.streams
        .filter((stream) => stream.direction === direction && stream.requestsPerPeriod > 0)
        .map((stream) => bytesPerSecond(grant, stream.requestsPerPeriod)),
    );
    const averageSize = (rates.reduce((sum, rate) => sum + rate, 0) * cycle) / 1e6 / rates.length;
    return rates.length > 0 ? rates.length * timeOnCurve(model, direction, averageSize) : 0;
  });
  return times[0]! + times[1]! <= cycle * (1 - model.bestEffortShare);
}
