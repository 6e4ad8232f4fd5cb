/** From two scrapes of agents' metrics to what each stream got between them. */
import { formatBytes, formatDuration, formatPercent } from '../../crds/units.ts';
import { formatTable } from '../table.ts';

export interface Stream {
  labels: Record<string, string>;
  atMs: number;
  /** By the metric's name after steadio_volume_, or for requests by their outcome. */
  values: Record<string, number>;
}

/** Every label value is a Kubernetes name or a fixed word, so none has an escape. */
const SERIES = /^steadio_volume_(\w+)\{(.*)\} (\S+)$/gm;

export function readStreams(metrics: string, atMs: number): Map<string, Stream> {
  const streams = new Map<string, Stream>();
  for (const [, name, labelText, value] of metrics.matchAll(SERIES)) {
    const pairs = [...labelText!.matchAll(/(\w+)="([^"]*)"/g)].map(([, key, text]) => [key!, text!] as const);
    const labels = Object.fromEntries(pairs);
    if (!labels.direction) continue;
    const key = [labels.namespace, labels.claim, labels.volume, labels.direction].join(' ');
    const stream = streams.get(key) ?? { labels, atMs, values: {} };
    stream.values[labels.outcome ?? name!] = Number(value);
    streams.set(key, stream);
  }
  return streams;
}

function rowOf(before: Stream, now: Stream): string[] | undefined {
  const gain = (name: string): number => (now.values[name] ?? 0) - (before.values[name] ?? 0);
  // Its agent has restarted, and counts from 0.
  if (
    Object.keys(now.values).some(
      (name) => name !== 'reserved_bytes_per_second' && name !== 'promised_ratio' && gain(name) < 0,
    )
  )
    return undefined;
  const seconds = (now.atMs - before.atMs) / 1000;
  const { reserved_bytes_per_second: reserved = 0 } = now.values;
  const promised = gain('on_time') + gain('late');
  const requests = promised + gain('best_effort') + gain('failed');
  if (reserved === 0 && requests === 0) return undefined;
  const { namespace = '', claim, volume = '', disk = '', direction = '' } = now.labels;
  return [
    ...[namespace, claim || volume, disk, direction],
    reserved > 0 ? `${formatBytes(reserved)}/s` : '-',
    `${formatBytes(gain('delivered_bytes_total') / seconds)}/s`,
    promised > 0 ? formatPercent(gain('on_time') / promised) : '-',
    requests > 0 ? formatDuration(Math.round((gain('queue_seconds_total') / requests) * 1e6)) : '-',
    formatPercent(gain('disk_seconds_total') / seconds),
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
  const heading = ['NAMESPACE', 'CLAIM', 'DISK', 'WAY', 'RESERVED', 'DELIVERED', 'ON TIME', 'QUEUED', 'DISK TIME'];
  return formatTable([heading, ...rows]);
}
