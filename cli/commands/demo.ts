import { mkdir, mkdtemp, rm } from 'node:fs/promises';
import { join, resolve } from 'node:path';
import { MiB, formatBytes, formatDuration, formatPercent, fraction } from '../../crds/units.ts';
import { messageOf } from '../../lib/errors.ts';
import { loadAddon } from '../../node-agent/engine/addon.ts';
import { engineSchedule } from '../../node-agent/engine/schedule.ts';
import type { WorkloadResult } from '../../node-agent/engine/types.ts';
import { quantile } from '../../node-agent/profiler/histogram.ts';
import { measureProfile } from '../../node-agent/profiler/profiler.ts';
import { refusalToMount } from '../../node-agent/volumes/mounting-rights.ts';
import { FLOOD_DEPTH, READ_BYTES, readAlone, runAsPrograms, runInEngine, withFiles } from '../demo/contest.ts';
import type { Pair } from '../demo/contest.ts';
import { MountFailure, withMounts } from '../demo/mounts.ts';
import { admitScenario } from '../demo/scenario.ts';
import type { Scenario } from '../demo/scenario.ts';
import { InputError } from '../input-error.ts';
import { withProgress } from '../progress.ts';
import { formatTable } from '../table.ts';
import { terminationSignal } from '../termination.ts';

const MOST_BYTES_PER_SECOND = 50 * MiB;
/** Of what the reader manages alone: a blocking reader can never go faster than that. */
const SHARE_TO_RESERVE = 0.25;

function rateOf({ bytes, microseconds }: WorkloadResult): number {
  return (bytes * 1e6) / microseconds;
}

function column({ reader, flood }: Pair<WorkloadResult>, wanted: number): string[] {
  return [
    `${formatBytes(rateOf(reader))}/s`,
    formatPercent(rateOf(reader) / wanted),
    formatDuration(quantile(reader.latencies, 0.5)),
    formatDuration(quantile(reader.latencies, 0.99)),
    `${formatBytes(rateOf(flood))}/s`,
  ];
}

function sideBySide(bare: Pair<WorkloadResult>, scheduled: Pair<WorkloadResult>, wanted: number): string {
  const [without, withSteadio] = [column(bare, wanted), column(scheduled, wanted)];
  const labels = ['Reader gets', '  of its rate', '  median latency', '  99th percentile', 'Flood gets'];
  const rows = labels.map((label, row) => [label, without[row] ?? '', withSteadio[row] ?? '']);
  return formatTable([['', 'Without Steadio', 'With Steadio'], ...rows]);
}

async function runScheduled(scenario: Scenario, scratch: string, seconds: number): Promise<Pair<WorkloadResult>> {
  const { manifests, disk, schedule, volumes, bytesPerSecond } = scenario;
  const terms = { bytesPerSecond, seconds };
  let refusal = refusalToMount();
  if (!refusal) {
    console.log('Running both with Steadio, on two mounted ext4 volumes.');
    try {
      return await withMounts(manifests, join(scratch, 'mounts'), (folders) =>
        withFiles(folders, (files) => runAsPrograms(files, terms)),
      );
    } catch (error) {
      if (!(error instanceof MountFailure)) throw error;
      refusal = `mounting failed (${error.message})`;
    }
  }
  console.log(`Running both with Steadio: ${refusal}, so the same engine drives the same disk without mounts.`);
  const direct = engineSchedule(disk.spec.profile, schedule, fraction(disk.spec.bestEffortShare));
  return withFiles({ reader: scratch, flood: scratch }, (files) => runInEngine(files, terms, direct, volumes));
}

async function compare(scratch: string, seconds: number, signal: AbortSignal): Promise<void> {
  const directory = join(scratch, 'disk');
  await mkdir(directory);
  const profile = await withProgress('Measuring the disk.', (onProgress) =>
    measureProfile(directory, { seconds: Math.min(25, 1.5 * seconds), onProgress, signal }),
  );
  const { scenario, bare } = await withFiles({ reader: scratch, flood: scratch }, async (files) => {
    const alone = rateOf(await readAlone(files, 1));
    const admitted = await admitScenario(directory, profile, Math.min(MOST_BYTES_PER_SECOND, alone * SHARE_TO_RESERVE));
    console.log(`Admitted for the reader: ${admitted.description}.`);
    console.log('Running both on the bare disk.');
    return { scenario: admitted, bare: await runAsPrograms(files, { ...admitted, seconds }) };
  });
  signal.throwIfAborted();
  const scheduled = await runScheduled(scenario, scratch, seconds);
  signal.throwIfAborted();
  console.log(`\n${sideBySide(bare, scheduled, scenario.bytesPerSecond)}\n`);
  console.log(`Measured just now on the real disk, ${seconds} s each.`);
}

export async function demo({ directory, seconds }: { directory: string; seconds: number }): Promise<number> {
  await loadAddon();
  const signal = terminationSignal();
  const scratch = await mkdtemp(join(resolve(directory), 'steadio-demo-')).catch((error) => {
    throw new InputError(`--directory: cannot make a scratch folder: ${messageOf(error)}`);
  });
  console.log(
    `A reader asks for one ${formatBytes(READ_BYTES)} block at a time, at a steady rate, while a neighbour floods ` +
      `the disk of ${directory}\nwith 1Mi writes, ${FLOOD_DEPTH} at a time.\n`,
  );
  await compare(scratch, seconds, signal).finally(() => rm(scratch, { recursive: true, force: true }));
  return 0;
}
