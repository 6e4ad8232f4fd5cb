/** The agent's metrics. They are rebuilt at each scrape, so a deleted volume's series go away. */
import { Counter, Gauge, Registry } from 'prom-client';
import { reservedShare } from '../crds/schedule.ts';
import { addProcessMetrics } from '../lib/process-metrics.ts';
import type { Agent } from './agent.ts';
import { defineArrayMetrics } from './array/metrics.ts';
import type { ServedDisk } from './disk/served-disk.ts';
import { processorSecondsOf } from './engine/processor-times.ts';
import { reservedBytesPerSecond } from './engine/schedule.ts';
import type { EngineStream } from './engine/stream-types.ts';
import type { StreamCounters } from './engine/types.ts';
import type { Verdict } from './floors/floor-watch.ts';
import { deviceStatistics } from './floors/device-statistics.ts';
import { VOLUME_LABELS, labelsOf } from './series.ts';
import type { Labels, Series } from './series.ts';
import { deviceNameOf } from './state/node-state.ts';
import { defineStreamMetrics } from './streams/status.ts';
import { faultOf, promisedShareOf } from './volume-health.ts';

interface StreamState {
  labels: Labels;
  counters: StreamCounters;
  policy: EngineStream | undefined;
  promisedShare: number;
}

const STREAM_LABELS = [...VOLUME_LABELS, 'direction'];

function streamsOf(agent: Agent): StreamState[] {
  return [...agent.disks.values()].flatMap((disk) =>
    (disk.monitor.snapshot?.volumes ?? []).flatMap((volume) => {
      const record = agent.volumes.recordOf(volume.name);
      if (record?.disk !== disk.name) return [];
      const policyDisk = agent.volumes.backingOf(volume.name)?.policyDisk ?? disk;
      const policy = policyDisk.policyOf(volume.name);
      return (['read', 'write'] as const).map((direction) => ({
        labels: { ...labelsOf(record), direction },
        counters: volume[direction],
        policy: policy?.[direction],
        promisedShare: promisedShareOf(policyDisk, volume.name, direction),
      }));
    }),
  );
}

export function agentMetrics(agent: Agent, registry = new Registry()): Registry {
  addProcessMetrics(registry);

  /** A name that ends in _total is a counter. */
  const define = (name: string, help: string, labelNames: string[], read: () => Series[] | Promise<Series[]>): void => {
    const metric: Counter = new (name.endsWith('_total') ? Counter : Gauge)({
      name: `steadio_${name}`,
      help,
      labelNames,
      registers: [registry],
      async collect() {
        // Concurrent refreshes share one question to the engine.
        await Promise.all([...agent.disks.values()].map((disk) => disk.monitor.refresh()));
        const series = await read();
        metric.reset();
        for (const [labels, value] of series) metric.inc(labels, value);
      },
    });
  };
  const perStream = (name: string, help: string, value: (stream: StreamState) => number): void =>
    define(`volume_${name}`, help, STREAM_LABELS, () => streamsOf(agent).map((each) => [each.labels, value(each)]));
  const perFloor = (
    name: string,
    help: string,
    label: string,
    values: (verdict: Verdict) => Record<string, number>,
  ): void =>
    define(`volume_${name}`, help, [...STREAM_LABELS, label], () =>
      agent.volumes
        .records()
        .flatMap((record) =>
          agent
            .verdictsOn(record.name)
            .flatMap((verdict) =>
              Object.entries(values(verdict)).map(([key, value]): Series => [
                { ...labelsOf(record), direction: verdict.way, [label]: key },
                value,
              ]),
            ),
        ),
    );
  const perDisk = (name: string, help: string, value: (disk: ServedDisk) => number | boolean): void =>
    define(`disk_${name}`, help, ['disk'], () =>
      [...agent.disks.values()].map((disk) => [{ disk: disk.name }, Number(value(disk))]),
    );

  perStream(
    'reserved_bytes_per_second',
    'The floor at this moment; 0 with no grant, a suspended one, or outside its window.',
    ({ policy }) => reservedBytesPerSecond(policy),
  );
  perStream(
    'promised_ratio',
    'The share of reserved requests that must be on time; 0 with no floor.',
    ({ promisedShare }) => promisedShare,
  );
  perFloor(
    'periods_total',
    'Periods with a floor: missed if the program got less although it waited for nearly all of the period, idle if it asked for nothing, and otherwise met.',
    'outcome',
    ({ periods }) => periods,
  );
  perFloor(
    'floor_unmet',
    'Present, and 1, while the condition Met is False. The cause is its reason.',
    'cause',
    ({ shortfall }) => (shortfall ? { [shortfall.cause]: 1 } : {}),
  );
  define('volume_healthy', 'Whether the volume is served, and has had no errors.', VOLUME_LABELS, () =>
    Promise.all(
      agent.volumes
        .records()
        .map(async (record): Promise<Series> => [labelsOf(record), Number(!(await faultOf(agent, record.name)))]),
    ),
  );
  perStream('delivered_bytes_total', 'Bytes read or written.', ({ counters }) => counters.bytes);
  perStream(
    'journal_bytes_total',
    "The part of the delivered bytes that the file system's journal wrote.",
    ({ counters }) => counters.journalBytes,
  );
  perStream(
    'transfers_total',
    "Reads or writes, without the journal's.",
    ({ counters }) => counters.transfers - counters.journalWrites,
  );
  perStream('syncs_total', 'Calls of fsync or fdatasync that reached the disk.', ({ counters }) => counters.syncs);
  perStream('journal_commits_total', "Commits of the file system's journal.", ({ counters }) => counters.commits);
  perStream(
    'wait_seconds_total',
    'Time during which the volume had at least one request in the engine.',
    ({ counters }) => counters.waitMicroseconds / 1e6,
  );
  perStream(
    'request_seconds_total',
    "The sum of the requests' times in the engine. Divided by the wait, it gives the number in flight.",
    ({ counters }) => counters.latencyMicroseconds / 1e6,
  );
  define(
    'volume_device_seconds_total',
    "The same sum at the volume's block device, which includes the way to the engine and back.",
    STREAM_LABELS,
    () =>
      agent.volumes.records().flatMap((record) => {
        const device = deviceNameOf(record);
        const statistics = device === undefined ? undefined : deviceStatistics(device);
        return Object.entries(statistics ?? {}).map(([direction, { deviceRequestMs }]): Series => [
          { ...labelsOf(record), direction },
          deviceRequestMs / 1000,
        ]);
      }),
  );
  perStream(
    'queue_seconds_total',
    'Time that requests waited for their first chunk to be sent.',
    ({ counters }) => counters.queueMicroseconds / 1e6,
  );
  perStream(
    'disk_seconds_total',
    "The requests' share of the device's time.",
    ({ counters }) => counters.diskMicroseconds / 1e6,
  );
  define(
    'volume_requests_total',
    'Requests within the reserved rate are on_time, or late if they took longer than one period or their latency target; others are best_effort, or failed.',
    [...STREAM_LABELS, 'outcome'],
    () =>
      streamsOf(agent).flatMap(({ labels, counters: { onTime, late, bestEffort, failed } }) =>
        Object.entries({ on_time: onTime, late, best_effort: bestEffort, failed }).map(
          ([outcome, requests]): Series => [{ ...labels, outcome }, requests],
        ),
      ),
  );

  defineArrayMetrics(agent, define);
  defineStreamMetrics(agent, define);

  perDisk('reserved_ratio', "The share of the disk's time that budgets hold.", (disk) =>
    reservedShare(disk.record.schedule.grants),
  );
  perDisk(
    'as_profiled',
    '0 while the disk is slow, stalled or used past Steadio.',
    (disk) => !disk.monitor.health.fault,
  );
  perDisk('slowdown_ratio', 'Service times over profiled ones, as admission takes them.', (disk) => {
    return disk.monitor.health.slowdown;
  });
  perDisk('foreign_io_ratio', "The estimated share of the disk's time that bypasses Steadio.", (disk) => {
    return disk.monitor.health.foreignShare;
  });
  perDisk('oldest_command_seconds', 'How long the oldest command has been with the disk.', (disk) => {
    return (disk.monitor.snapshot?.oldestCommandMicroseconds ?? 0) / 1e6;
  });
  perDisk('preemptions_total', 'Requests left unfinished for a more urgent one, on a disk that seeks.', (disk) => {
    return disk.monitor.snapshot?.preemptions ?? 0;
  });
  define(
    'engine_info',
    'The IO backend, and whether PR_SET_IO_FLUSHER is set.',
    ['disk', 'backend', 'io_flusher'],
    () =>
      [...agent.disks.values()].map(({ name, engine }) => [
        { disk: name, backend: engine.backend, io_flusher: String(engine.isIoFlusher) },
        1,
      ]),
  );
  define(
    'engine_processor_seconds_total',
    "Time that the disk's engine was running, or waiting for a processor. Its volumes wait with it.",
    ['disk', 'state'],
    () =>
      [...agent.disks.values()].flatMap(({ name, engine }) =>
        Object.entries<number>(processorSecondsOf(engine) ?? {}).map(([state, seconds]): Series => [
          { disk: name, state },
          seconds,
        ]),
      ),
  );
  define('keeper_connected', 'Whether a keeper holds every connection, so that mounts outlive the agent.', [], () => [
    [{}, Number(agent.keeper.inStep)],
  ]);
  return registry;
}
