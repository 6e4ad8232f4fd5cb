/** The agent's metrics of volumes that are arrays. */
import type { Define, Series } from '../series.ts';
import type { Backings } from '../volumes/backings.ts';
import { degradationOf } from './redundancy.ts';
import type { Tending } from './tending.ts';
import { totalOf } from './totals.ts';
import type { ColumnCounter } from './totals.ts';

export function defineArrayMetrics({ backings }: { backings: Backings }, define: Define): void {
  const perArray = (
    name: string,
    help: string,
    label: string,
    values: (tending: Tending) => Record<string, number>,
  ): void =>
    define(`volume_${name}`, help, ['volume', 'namespace', 'claim', label], () =>
      backings.arrays().flatMap((tending) => {
        const { namespace = '', name: claim = '' } = tending.identity?.claim ?? {};
        return Object.entries(values(tending)).map(([key, value]): Series => [
          { volume: tending.array.name, namespace, claim, [label]: key },
          value,
        ]);
      }),
    );
  const sums =
    (fields: Record<string, ColumnCounter>) =>
    ({ array: { status } }: Tending): Record<string, number> =>
      Object.fromEntries(Object.entries(status ? fields : {}).map(([key, field]) => [key, totalOf(status!, field)]));

  perArray(
    'degraded',
    "Present, and 1, while a mirror's condition Redundant is False. The cause is its reason.",
    'cause',
    ({ report, identity }) => {
      const degradation = report && degradationOf(report, identity?.layout);
      return degradation ? { [degradation.reason]: 1 } : {};
    },
  );
  perArray(
    'resync_left_bytes',
    'What a move, rebuild, comparison or scrub has yet to read.',
    'activity',
    ({ report }) => (report?.progress ? { [report.progress.activity]: report.progress.bytesLeft } : {}),
  );
  perArray(
    'resync_bytes_total',
    'Bytes that were copied to a copy that lacked them, compared among copies, or repaired after a read error.',
    'work',
    sums({ copied: 'copiedBytes', compared: 'comparedBytes', repaired: 'repairedBytes' }),
  );
  perArray(
    'mirror_reads_total',
    'Reads that were split among copies, hedged on a second copy, or migrated to it when they were preempted.',
    'method',
    sums({ split: 'splits', hedged: 'hedges', migrated: 'migrations' }),
  );
}
