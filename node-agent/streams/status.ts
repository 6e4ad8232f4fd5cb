/** What the engines say of stream volumes. */
import type { ServedDisk } from '../disk/served-disk.ts';
import type { StreamsOfWay, StreamsStatus } from '../engine/stream-volume-types.ts';
import { VOLUME_LABELS, labelsOf } from '../series.ts';
import type { Define, Series } from '../series.ts';
import type { VolumeRecord } from '../state/node-state.ts';

interface Node {
  disks: ReadonlyMap<string, ServedDisk>;
  volumes: { records(): VolumeRecord[] };
}

/** From its host's latest snapshot. Undefined unless it is a stream volume that is being served. */
export function streamsStatusOf(host: ServedDisk | undefined, volume: string): StreamsStatus | undefined {
  return host?.monitor.snapshot?.streams.find(({ name }) => name === volume);
}

export function defineStreamMetrics({ disks, volumes }: Node, define: Define): void {
  const perVolume = (name: string, help: string, label: string, values: (status: StreamsStatus) => object): void =>
    define(`volume_${name}`, help, [...VOLUME_LABELS, label], () =>
      volumes.records().flatMap((record) => {
        const status = streamsStatusOf(disks.get(record.disk), record.name);
        return Object.entries(status ? values(status) : {}).map(([key, value]): Series => [
          { ...labelsOf(record), [label]: key },
          Number(value),
        ]);
      }),
    );
  const perWay = (name: string, help: string, field: keyof StreamsOfWay): void =>
    perVolume(name, help, 'direction', ({ read, write }) => ({ read: read[field], write: write[field] }));

  perWay('streams', 'The players or recorders that a stream volume has open.', 'streams');
  perWay('streams_admitted_bytes_per_second', 'The sum of their rates that have a floor.', 'admittedBytesPerSecond');
  perWay(
    'streams_without_floor',
    'Those that were admitted, and that the reservation no longer covers.',
    'withoutFloor',
  );
  perVolume('store_bytes', "A stream volume's space.", 'state', ({ totalBytes, freeBytes }) => ({
    used: totalBytes - freeBytes,
    free: freeBytes,
  }));
}
