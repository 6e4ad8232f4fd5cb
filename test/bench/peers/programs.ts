/** The programs that contend for a disk, and what each reports. */
import assert from 'node:assert/strict';
import { readdirSync, rmSync } from 'node:fs';
import { request } from 'node:http';
import { join } from 'node:path';
import { setTimeout as delay } from 'node:timers/promises';
import { retry } from '../../cluster/commands.ts';
import { toolPath } from '../../cluster/tools.ts';
import { fioDataOptions } from '../../mounts/support/fio.ts';
import type { Launched } from '../../support/command.ts';

/** Where a claim's IO goes under one contender. */
export interface Place {
  directory: string;
  /** fio's options for direct IO on the claim's written blocks. */
  blocks: string;
}

/** Starts a program under a contender's controls. */
export type Launch = (commandLine: string[], cwd?: string) => Launched;

export interface Delivery {
  /** Of its rate. */
  share: number;
  p99Microseconds: number;
}

/** What a scenario's streams are started with. */
export interface Setting {
  launch: Launch;
  places: Place[];
  /** An empty directory outside the places. */
  scratch: string;
  seconds: number;
}

/** Started, and waiting for `run`. */
export interface Streams {
  run(): Promise<Delivery[]>;
  stop?(): Promise<unknown>;
}

export function launchFio(launch: Launch, jobs: string[], shared: string[] = [], cwd?: string): Launched {
  const common = [
    '--output-format=json',
    '--time_based',
    '--invalidate=0',
    '--randrepeat=0',
    ...fioDataOptions(),
    ...shared,
  ];
  return launch(['fio', ...common, ...jobs.flatMap((job, index) => [`--name=job${index}`, ...job.split(' ')])], cwd);
}

/** A job that syncs is judged by the time of its syncs, and any other by that of its reads. */
function deliveries(report: string, bytesPerSecond: number): Delivery[] {
  return JSON.parse(report.slice(report.indexOf('{'))).jobs.map(({ read, write, sync, ...job }: any) => {
    const moved = read.io_bytes > 0 ? read : write;
    const latency = moved === read ? read.clat_ns : sync.lat_ns;
    return {
      share: moved.bw_bytes / bytesPerSecond,
      // One that never got as far as a sync has waited for its whole run.
      p99Microseconds: (latency.percentile?.['99.000000'] ?? job.job_runtime * 1e6) / 1000,
    };
  });
}

/**
 * fio times a few sleeps as it starts, and from then on spins for the slowest of them before each paced request. So it
 * starts while the machine is quiet, and each job waits for a line on its input. The function that this resolves to
 * lets them go, and resolves to fio's report.
 */
export async function startWaitingFio(
  { launch, scratch, seconds }: Omit<Setting, 'places'>,
  jobs: string[],
  staggerMs = 0,
): Promise<() => Promise<string>> {
  const fio = launchFio(launch, jobs, ['--thread', '--exec_prerun=read line', `--runtime=${seconds}`], scratch);
  await retry(
    'fio',
    // Each job's shell makes a file for its output before it waits.
    async () => assert.equal(readdirSync(scratch).length, jobs.length),
    () => assert.equal(fio.child.exitCode, null, fio.output.stderr + fio.output.stdout),
  );
  return async () => {
    await Promise.all(jobs.map((_, index) => delay(index * staggerMs).then(() => fio.child.stdin.write('\n'))));
    const { code, stdout, stderr } = await fio.ended;
    assert.equal(code, 0, stderr + stdout);
    return stdout;
  };
}

export async function startPacedFio(
  setting: Setting,
  jobs: string[],
  bytesPerSecond: number,
  staggerMs = 0,
): Promise<Streams> {
  const run = await startWaitingFio(setting, jobs, staggerMs);
  return { run: async () => deliveries(await run(), bytesPerSecond) };
}

function put(socketPath: string, key: number): Promise<void> {
  const base64 = (text: string) => Buffer.from(text).toString('base64');
  return new Promise((resolve, reject) => {
    request({ socketPath, method: 'POST', path: '/v3/kv/put' }, (response) =>
      response.resume().on('end', () => (response.statusCode === 200 ? resolve() : reject(response.statusMessage))),
    )
      .on('error', reject)
      .end(JSON.stringify({ key: base64(`key-${key}`), value: base64('v'.repeat(1024)) }));
  });
}

/** A real etcd. The function that it resolves to sends it one put at a time. */
export async function startEtcd(launch: Launch, directory: string) {
  const [clients, peers] = ['unix://clients:0', 'unix://peers:0'];
  const flags = {
    'data-dir': 'etcd',
    'listen-client-urls': clients,
    'advertise-client-urls': clients,
    'listen-peer-urls': peers,
    'initial-advertise-peer-urls': peers,
    'initial-cluster': `default=${peers}`,
    'log-level': 'error',
  };
  rmSync(join(directory, 'etcd'), { recursive: true, force: true });
  const etcd = launch([toolPath('etcd'), ...Object.entries(flags).map((flag) => `--${flag.join('=')}`)], directory);
  const socket = join(directory, 'clients:0');
  await retry(
    'etcd',
    () => put(socket, 0),
    () => assert.equal(etcd.child.exitCode, null, etcd.output.stderr),
  );

  return {
    stop: () => (etcd.child.kill('SIGKILL'), etcd.ended),
    put: (key: number) => put(socket, key),
    async putFor(seconds: number, putsPerSecond: number): Promise<Delivery[]> {
      const start = performance.now();
      const latencies: number[] = [];
      for (let due = start; Math.max(due, performance.now()) < start + seconds * 1000; due += 1000 / putsPerSecond) {
        if (due > performance.now()) await delay(due - performance.now());
        const sent = performance.now();
        // A put that etcd gives up on has taken its time too.
        await put(socket, latencies.length).catch(() => {});
        latencies.push((performance.now() - sent) * 1000);
      }
      const p99Microseconds = latencies.sort((a, b) => a - b)[Math.ceil(latencies.length * 0.99) - 1]!;
      const elapsed = Math.max(seconds, (performance.now() - start) / 1000);
      return [{ share: latencies.length / elapsed / putsPerSecond, p99Microseconds }];
    },
  };
}
