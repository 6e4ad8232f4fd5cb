/** Loads at a steady rate, made by fio. */
import { readFileSync, rmSync } from 'node:fs';
import { join } from 'node:path';
import { KiB, MiB } from '../../../crds/units.ts';
import { launchFio, startWaitingFio } from '../peers/programs.ts';
import type { Place } from '../peers/programs.ts';
import { counting, deliveryOf } from './delivery.ts';
import type { Program, Setting, Started } from './program.ts';

const READERS = 6;

const jobsIn = (report: string): any[] => JSON.parse(report.slice(report.indexOf('{'))).jobs;

async function startPaced(setting: Setting, jobs: string[], perSecond: number): Promise<Started> {
  const { scratch, seconds } = setting;
  const logging = `--rate_iops=${perSecond} --write_iops_log=job --log_entries=${Math.max(1024, perSecond * (seconds + 1))}`;
  const run = await startWaitingFio(
    setting,
    jobs.map((job) => `${job} ${logging}`),
  );
  return {
    run: async () =>
      jobsIn(await run()).map(({ read, write, sync }, index) => {
        // A line for each request, which begins with the whole milliseconds at which it ended.
        const lines = readFileSync(join(scratch, `job_iops.${index + 1}.log`), 'utf8').match(/^\d+/gm) ?? [];
        const done = counting(lines.map((ms) => (Number(ms) + 0.5) / 1000));
        const times = sync.lat_ns.N > 0 ? sync.lat_ns : (read.total_ios > 0 ? read : write).clat_ns;
        // One that never ended a request has waited for its whole run.
        const p99 = (times.percentile?.['99.000000'] ?? seconds * 1e9) / 1000;
        return deliveryOf((moment) => moment * perSecond, done, seconds, p99);
      }),
  };
}

/** Lengthens a new file in each run. */
function appender(claim: string, options: string, perSecond: number): Program {
  return {
    claims: [claim],
    start(setting) {
      const file = join(setting.places[0]!.directory, 'log');
      rmSync(file, { force: true });
      return startPaced(setting, [`--filename=${file} --size=768m --fallocate=none --rw=write ${options}`], perSecond);
    },
  };
}

export const commits = (claim: string) => appender(claim, '--bs=8k --fdatasync=1', 150);
export const bufferedWriter = appender('buffered', '--bs=64k', (30 * MiB) / (64 * KiB));

const readJob = ({ blocks }: Place) => `${blocks} --direct=1 --rw=randread --bs=16k`;

export function readers(perSecond: number): Program {
  return {
    claims: Array.from({ length: READERS }, (_, index) => `reader-${index}`),
    fileBytes: 128 * MiB,
    start: (setting) => startPaced(setting, setting.places.map(readJob), perSecond),
  };
}

/** The requests a second that one of the readers gets on average, when none of them pauses. */
export async function unpacedReads({ launch, places, seconds }: Setting): Promise<number> {
  const { stdout } = await launchFio(launch, places.map(readJob), ['--thread', `--runtime=${seconds}`]).ended;
  return jobsIn(stdout).reduce((sum, job) => sum + job.read.iops, 0) / places.length;
}
