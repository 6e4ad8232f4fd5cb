/** A simulation's figures: what `-o json` prints, and the rows of the table and the report. */
import { formatBytes, formatDuration, formatPercent } from '../../crds/units.ts';
import type { ProgramResult, SimulationResult } from '../../node-agent/engine/simulator-types.ts';
import { quantile } from '../../node-agent/profiler/histogram.ts';
import type { Actor } from './programs.ts';
import type { Scenario } from './scenario.ts';

export interface WorkloadSummary {
  name: string;
  className: string | null;
  direction: 'Read' | 'Write' | 'Replay';
  reservedBytesPerSecond: number;
  /** While it ran. */
  bytesPerSecond: number;
  requests: number;
  /** Null where nothing is promised. */
  onTime: number | null;
  late: number | null;
  /** On a stream volume: its rate did not fit in its claim's reservation. */
  refused?: true;
  latencyMicroseconds: { mean: number; median: number; p99: number; max: number } | null;
}

export interface DiskSummary {
  name: string;
  model: string | null;
  ordering: string | null;
  queueDepth: number;
  chunkBytes: number;
  reservedShare: number;
  busyShare: number;
  commands: number;
  preemptions: number;
}

export interface Summary {
  source: 'simulator';
  seconds: number;
  seed: number;
  scheduler: string;
  /** The one that was asked for, which is also the first of `disks`. */
  disk: DiskSummary;
  disks: DiskSummary[];
  reservations: { name: string; namespace: string; admitted: boolean; message: string }[];
  workloads: WorkloadSummary[];
}

function summariseWorkload(
  { name, className, program, reservedBytesPerSecond }: Actor,
  result: ProgramResult,
  end: number,
): WorkloadSummary {
  const { startMicroseconds: start = 0, stopMicroseconds: stop = end, trace } = program;
  const { onTime, late, answered, latencies } = result;
  const seconds = (Math.min(stop, end) - start) / 1e6;
  const latency = {
    mean: Math.round(result.totalLatencyMicroseconds / answered),
    median: Math.round(quantile(latencies, 0.5)),
    p99: Math.round(quantile(latencies, 0.99)),
    max: Math.round(result.longestLatencyMicroseconds),
  };
  return {
    name,
    className: className ?? null,
    direction: trace ? 'Replay' : program.operation,
    reservedBytesPerSecond,
    bytesPerSecond: seconds > 0 ? Math.round(result.bytes / seconds) : 0,
    requests: answered,
    onTime: onTime + late > 0 ? onTime : null,
    late: onTime + late > 0 ? late : null,
    ...(result.refused > 0 && { refused: true }),
    latencyMicroseconds: answered > 0 ? latency : null,
  };
}

export function summarise(
  { disks: given, admissions, actors, simulation }: Scenario,
  result: SimulationResult,
): Summary {
  const { microseconds, seed, scheduler } = simulation;
  const disks = given.map(({ object, model, reservedShare }, index): DiskSummary => {
    const { schedule } = simulation.disks[index]!;
    const { busyMicroseconds, chargedMicroseconds, commands, preemptions } = result.disks[index]!;
    return {
      name: object.metadata.name,
      model: model ?? null,
      ordering: schedule.mechanics?.ordering ?? null,
      queueDepth: schedule.queueDepth,
      chunkBytes: schedule.chunkBytes,
      reservedShare,
      busyShare: Math.max(busyMicroseconds, chargedMicroseconds) / microseconds,
      commands,
      preemptions,
    };
  });
  return {
    source: 'simulator',
    seconds: microseconds / 1e6,
    seed,
    scheduler,
    disk: disks[0]!,
    disks,
    reservations: admissions.map(({ request: { name, namespace }, admitted, message }) => ({
      name,
      namespace,
      admitted,
      message,
    })),
    workloads: actors.map((actor, index) => summariseWorkload(actor, result.programs[index]!, microseconds)),
  };
}

export function tableRows({ workloads }: Summary): string[][] {
  const rate = (bytesPerSecond: number): string => `${formatBytes(bytesPerSecond)}/s`;
  const rows = workloads.map(({ onTime, late, latencyMicroseconds: latency, ...each }) => [
    each.name,
    each.className ?? '-',
    each.direction.toLowerCase(),
    each.reservedBytesPerSecond > 0 ? rate(each.reservedBytesPerSecond) : '-',
    rate(each.bytesPerSecond),
    // Rounded down, so that 100% means all.
    onTime === null || late === null ? '-' : `${Math.floor((onTime / (onTime + late)) * 1e4) / 100}%`,
    ...(latency ? [latency.mean, latency.p99, latency.max].map(formatDuration) : ['-', '-', '-']),
  ]);
  return [['WORKLOAD', 'CLASS', 'IO', 'RESERVED', 'DELIVERED', 'ON TIME', 'MEAN', 'P99', 'MAX'], ...rows];
}

/** Sentences about the run as a whole. */
export function remarks({ seconds, seed, scheduler, disk, disks, reservations, workloads }: Summary): string[] {
  const drive = disk.model ? `the ${disk.model} model` : 'a drive that draws its times from the profile';
  const how =
    scheduler === 'steadio'
      ? `queue depth ${disk.queueDepth}, chunks of ${formatBytes(disk.chunkBytes)}${disk.ordering ? `, ${disk.ordering}` : ''}`
      : `the ${scheduler} baseline`;
  return [
    `Simulated, not measured: ${seconds} s on ${drive} (${how}), seed ${seed}.`,
    ...disks.map(
      ({ name, reservedShare, busyShare }) =>
        `Disk ${name} is ${formatPercent(reservedShare)} reserved, and was busy ${formatPercent(busyShare)} of the time.`,
    ),
    ...reservations
      .filter((each) => !each.admitted)
      .map((each) => `${each.namespace}/${each.name} is refused: ${each.message}.`),
    ...workloads
      .filter(({ refused }) => refused)
      .map(({ name }) => `${name} is refused: its rate does not fit in the reservation of its stream volume.`),
  ];
}
