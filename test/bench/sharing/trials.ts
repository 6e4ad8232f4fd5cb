/** Single runs of the programs of `npm run bench sharing`. */
import assert from 'node:assert/strict';
import { mkdtempSync, rmSync } from 'node:fs';
import { join } from 'node:path';
import { setTimeout as delay } from 'node:timers/promises';
import { MiB } from '../../../crds/units.ts';
import { run } from '../../cluster/commands.ts';
import { fio } from '../../mounts/support/fio.ts';
import type { Sandbox } from '../../mounts/support/sandbox.ts';
import { launchFio, startWaitingFio } from '../peers/programs.ts';
import type { Launch } from '../peers/programs.ts';
import { postgres, unpacedTransactions } from '../programs/databases.ts';
import type { DirectoryOf } from './sides.ts';

export const VOLUMES = Array.from({ length: 10 }, (_, index) => `volume-${index}`);
export const [READER] = VOLUMES as [string];
export const DATABASE = 'postgres';
export const READER_RATE = 50 * MiB;
const FLOODS = VOLUMES.slice(4);
/** Of all busy files together, whatever their number: the caches below a virtual disk favour a small span. */
const SPAN_MIB = 640;
/** Each is as large as it is needed in any trial. */
export const fileMiB = (index: number) => Math.max(128, index < 2 ? SPAN_MIB / (index + 1) : 0);

const SECONDS = { busy: 1, pgbench: 4, reader: 2, commits: 3 };
const RAMP_MS = 800;
/** The engine remembers a volume for a second, and trials are not to meet each other's. */
const REST_MS = 1000;
const DIRECT = '--direct=1 --ioengine=libaio';

/** Commands to run the two parties under. */
interface Prefixes {
  program?: string[];
  floods?: string[];
}

export class Trials {
  constructor(
    private readonly box: Sandbox,
    private readonly directoryOf: DirectoryOf,
  ) {}

  async install(): Promise<void> {
    for (const [index, claim] of VOLUMES.entries()) {
      await fio(this.box, this.#file(claim), `--direct=1 --rw=write --bs=4m --size=${fileMiB(index)}m --end_fsync=1`);
    }
    await postgres.install!([this.directoryOf(DATABASE)], SECONDS.pgbench);
    await this.#settle();
  }

  /** For each of fio's `patterns`, the requests a second of `count` volumes together, each at depth 32. */
  async busyVolumes(count: number, patterns: string[]): Promise<number[]> {
    const each = `${DIRECT} --iodepth=32 --size=${SPAN_MIB / count}m --runtime=${SECONDS.busy}`;
    const jobs = patterns.flatMap((pattern) =>
      VOLUMES.slice(0, count).map(
        (claim, index) => `--filename=${this.#file(claim)} ${each} ${pattern}${index === 0 ? ' --stonewall' : ''}`,
      ),
    );
    const shared = ['--thread', '--disk_util=0', '--group_reporting'];
    const { code, stdout, stderr } = await launchFio(this.#launcher(), jobs, shared).ended;
    assert.equal(code, 0, stderr);
    await this.#settle();
    return JSON.parse(stdout).jobs.map(({ read, write }: any) => read.iops + write.iops);
  }

  async pgbench(): Promise<number> {
    const rate = await unpacedTransactions(this.#launcher(), this.directoryOf(DATABASE), SECONDS.pgbench);
    await this.#settle();
    return rate;
  }

  /** Its p99 in microseconds. */
  async readerBesideFlood(prefixes?: Prefixes): Promise<number> {
    const job = `--filename=${this.#file(READER)} --direct=1 --rw=randread --bs=64k --rate=${READER_RATE}`;
    const { read } = await this.#besideFloods(job, SECONDS.reader, VOLUMES.slice(1, 2), 64, prefixes);
    return read.clat_ns.percentile['99.000000'] / 1000;
  }

  /** The microseconds of its median and of its longest fdatasync. */
  async commitsBesideFloods(): Promise<{ median: number; longest: number }> {
    const log = join(this.directoryOf(READER), 'log');
    rmSync(log, { force: true });
    const job = `--filename=${log} --size=8m --fallocate=none --rw=write --bs=8k --fdatasync=1 --rate_iops=20`;
    const { sync, job_runtime } = await this.#besideFloods(job, SECONDS.commits, FLOODS, 16);
    // One that never ended a sync has waited for its whole run.
    if (sync.lat_ns.N === 0) return { median: job_runtime * 1000, longest: job_runtime * 1000 };
    return { median: sync.lat_ns.percentile['50.000000'] / 1000, longest: sync.lat_ns.max / 1000 };
  }

  async #besideFloods(job: string, seconds: number, claims: string[], depth: number, prefixes: Prefixes = {}) {
    const scratch = mkdtempSync(join(this.box.path, 'scratch-'));
    const go = await startWaitingFio({ launch: this.#launcher(prefixes.program), scratch, seconds }, [job]);
    const flood = `${DIRECT} --rw=write --bs=1m --iodepth=${depth} --runtime=1h`;
    const jobs = claims.map((claim) => `--filename=${this.#file(claim)} ${flood}`);
    const floods = launchFio(this.#launcher(prefixes.floods), jobs, ['--thread', '--disk_util=0']);
    await delay(RAMP_MS);
    const report = await go();
    assert.equal(floods.child.exitCode, null, floods.output.stderr);
    floods.child.kill('SIGINT');
    await floods.ended;
    await this.#settle();
    return JSON.parse(report.slice(report.indexOf('{'))).jobs[0];
  }

  /** Otherwise the next trial would pay for this one's writes. */
  async #settle(): Promise<void> {
    await run(['sync', '--file-system', ...[...VOLUMES, DATABASE].map(this.directoryOf), this.box.diskDirectory]);
  }

  rest(): Promise<void> {
    return delay(REST_MS);
  }

  #file(claim: string): string {
    return join(this.directoryOf(claim), 'file');
  }

  #launcher(prefix: string[] = []): Launch {
    return (commandLine, cwd) => {
      const [program, ...args] = [...prefix, ...commandLine];
      return this.box.launch(program!, args, { cwd });
    };
  }
}
