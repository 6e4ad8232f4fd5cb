/** The demo's two jobs, a paced reader and a flooding writer, and the ways to run them side by side. */
import { KiB, MiB } from '../../crds/units.ts';
import { withEngine } from '../../node-agent/engine/addon.ts';
import { plainSchedule } from '../../node-agent/engine/schedule.ts';
import type { EngineSchedule, Workload, WorkloadResult } from '../../node-agent/engine/types.ts';
import { createScratchFile } from '../../node-agent/profiler/scratch-file.ts';
import type { ScratchFile } from '../../node-agent/profiler/scratch-file.ts';

export const READ_BYTES = 64 * KiB;
export const FLOOD_DEPTH = 64;
export const FILE_BYTES = 256 * MiB;
const FILL_SECONDS = 4;

export interface Pair<T> {
  reader: T;
  flood: T;
}

export interface Terms {
  bytesPerSecond: number;
  seconds: number;
}

function workloads({ reader, flood }: Pair<ScratchFile>, { bytesPerSecond, seconds }: Terms): Pair<Workload> {
  const common = { microseconds: seconds * 1e6 };
  return {
    reader: {
      ...common,
      direction: 'Read',
      requestBytes: READ_BYTES,
      depth: 1,
      spanBytes: reader.spanBytes,
      bytesPerSecond,
    },
    flood: {
      ...common,
      direction: 'Write',
      requestBytes: MiB,
      depth: FLOOD_DEPTH,
      spanBytes: flood.spanBytes,
      sequential: true,
    },
  };
}

export async function withFiles<T>(folders: Pair<string>, work: (files: Pair<ScratchFile>) => Promise<T>): Promise<T> {
  const reader = await createScratchFile(folders.reader, FILE_BYTES, FILL_SECONDS);
  try {
    const flood = await createScratchFile(folders.flood, FILE_BYTES, FILL_SECONDS);
    return await work({ reader, flood }).finally(() => flood.file.close());
  } finally {
    await reader.file.close();
  }
}

/** An engine as deep as its one workload holds nothing back: it is a plain program doing direct IO. */
function runAsProgram({ file }: ScratchFile, workload: Workload): Promise<WorkloadResult> {
  return withEngine(async (engine) => {
    await engine.setSchedule(plainSchedule(workload.depth, MiB));
    return engine.runWorkload('program', file.fd, workload);
  });
}

export function readAlone(files: Pair<ScratchFile>, seconds: number): Promise<WorkloadResult> {
  return runAsProgram(files.reader, workloads(files, { bytesPerSecond: 0, seconds }).reader);
}

async function both(run: (job: keyof Pair<unknown>) => Promise<WorkloadResult>): Promise<Pair<WorkloadResult>> {
  const [flood, reader] = await Promise.all([run('flood'), run('reader')]);
  return { reader, flood };
}

/** Two programs that know nothing of each other, on whatever the files are on. */
export function runAsPrograms(files: Pair<ScratchFile>, terms: Terms): Promise<Pair<WorkloadResult>> {
  return both((job) => runAsProgram(files[job], workloads(files, terms)[job]));
}

/** Both inside one engine, as the volumes of its schedule. */
export function runInEngine(
  files: Pair<ScratchFile>,
  terms: Terms,
  schedule: EngineSchedule,
  volumes: Pair<string>,
): Promise<Pair<WorkloadResult>> {
  return withEngine(async (engine) => {
    await engine.setSchedule(schedule);
    return both((job) => engine.runWorkload(volumes[job], files[job].file.fd, workloads(files, terms)[job]));
  });
}
