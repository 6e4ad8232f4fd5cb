/** From two scrapes of agents' metrics to what each stream got between them. */
import { formatBytes, formatDuration, formatPercent } from '../../crds/units.ts';
import { formatTable } from '../table.ts';

const HEADING = [
  ...['NAMESPACE', 'CLAIM', 'DISK', 'WAY', 'RESERVED', 'DELIVERED', 'ON TIME'],
  ...['REQUESTS/S', 'SYNCS/S', 'QUEUED', 'DISK TIME', 'MISSED', 'MET'],
];

export interface Stream {
  labels: Record<string, string>;
  atMs: number;
  /** By the metric's name after steadio_volume_, and after a colon the outcome, if it has one. */
  values: Record<string, number>;
  /** Why its floor is not met. Absent while it is. */
  cause?: string;
}

/** Every label value is a Kubernetes name or a fixed word, so none has an escape. */
const SERIES = /^steadio_volume_(\w+)\{(.*)\} (\S+)$/gm;
const COUNTER = /_total(:|$)/;

export function readStreams(metrics: string, atMs: number): Map<string, Stream> {
  const streams = new Map<string, Stream>();
  for (const [, name, labelText, value] of metrics.matchAll(SERIES)) {
    const pairs = [...labelText!.matchAll(/(\w+)="([^"]*)"/g)].map(([, key, text]) => [key!, text!] as const);
    const labels = Object.fromEntries(pairs);
    if (!labels.direction) continue;
    const key = [labels.namespace, labels.claim, labels.volume, labels.direction].join(' ');
    const stream = streams.get(key) ?? { labels, atMs, values: {} };
    stream.values[labels.outcome ? `${name}:${labels.outcome}` : name!] = Number(value);
    stream.cause ??= labels.cause;
    streams.set(key, stream);
  }
  return streams;
}

/** What each counter gained. Undefined if the agent has restarted in between, and counts from 0. */
export function gainsOf(before: Stream, now: Stream): ((name: string) => number) | undefined {
  const gain = (name: string): number => (now.values[name] ?? 0) - (before.values[name] ?? 0);
  return Object.keys(now.values).some((name) => COUNTER.test(name) && gain(name) < 0) ? undefined : gain;
}

function rowOf(before: Stream, now: Stream): string[] | undefined {
  const gain = gainsOf(before, now);
  if (!gain) return undefined;
  const seconds = (now.atMs - before.atMs) / 1000;
  const { reserved_bytes_per_second: reserved = 0 } = now.values;
  const promised = gain('requests_total:on_time') + gain('requests_total:late');
  const requests = promised + gain('requests_total:best_effort') + gain('requests_total:failed');
  const missed = gain('periods_total:missed');
  const judged = missed + gain('periods_total:met');
  // A suspended grant has nothing reserved, and is not met.
  const hasFloor = reserved > 0 || judged > 0 || now.cause !== undefined;
  if (!hasFloor && requests === 0) return undefined;
  const perSecond = (name: string): string => String(Math.round(gain(name) / seconds));
  const { namespace = '', claim, volume = '', disk = '', direction = '' } = now.labels;
  return [
    ...[namespace, claim || volume, disk, direction],
    reserved > 0 ? `${formatBytes(reserved)}/s` : '-',
    `${formatBytes(gain('delivered_bytes_total') / seconds)}/s`,
    promised > 0 ? formatPercent(gain('requests_total:on_time') / promised) : '-',
    perSecond('transfers_total'),
    direction === 'write' ? perSecond('syncs_total') : '-',
    requests > 0 ? formatDuration(Math.round((gain('queue_seconds_total') / requests) * 1e6)) : '-',
    formatPercent(gain('disk_seconds_total') / seconds),
    judged > 0 ? `${missed} of ${judged}` : '-',
    now.cause ? `no: ${now.cause}` : hasFloor ? 'yes' : '-',
  ];
}

/** Those that have a floor or did any IO. */
export function streamTable(before: Map<string, Stream>, now: Map<string, Stream>, namespace?: string): string {
  const rows = [...now]
    .filter(([key, { labels }]) => before.has(key) && (namespace ?? labels.namespace) === labels.namespace)
    .sort(([a], [b]) => (a < b ? -1 : 1))
    .map(([key, stream]) => rowOf(before.get(key)!, stream))
    .filter((row) => row !== undefined);
  if (rows.length === 0) return `No volume${namespace ? ` in ${namespace}` : ''} has a floor or is doing IO.`;
  return formatTable([HEADING, ...rows]);
}
