/** PostgreSQL with pgbench, and etcd. Each transaction is timed from the moment at which it was due. */
import assert from 'node:assert/strict';
import { existsSync, readFileSync, readdirSync } from 'node:fs';
import { join } from 'node:path';
import { setTimeout as delay } from 'node:timers/promises';
import { retry, run } from '../../cluster/commands.ts';
import { ensureTools } from '../../cluster/tools.ts';
import { startEtcd } from '../peers/programs.ts';
import type { Launch } from '../peers/programs.ts';
import { counting, deliveryOf, quantile } from './delivery.ts';
import type { Program } from './program.ts';

const VERSIONS = '/usr/lib/postgresql';
const AS_POSTGRES = ['setpriv', '--reuid=postgres', '--regid=postgres', '--clear-groups'];
/** Each client needs a branch of its own to update, or they would wait for each other and not for the disk. */
const [TRANSACTIONS_PER_SECOND, CLIENTS, SCALE] = [400, 8, 10];
const PUTS_PER_SECOND = 100;

function postgresTool(name: string): string {
  assert.ok(existsSync(VERSIONS), "This needs Debian's package postgresql.");
  return join(VERSIONS, String(Math.max(...readdirSync(VERSIONS).map(Number))), 'bin', name);
}

/** It listens on a socket in its own directory, and nowhere else. */
const serverFlags = (data: string) => ['-h', '', '-k', data];
const clientFlags = (data: string) => ['--host', data, '--username=postgres'];
const DATABASE = 'postgres';

/** Resolves to a function that stops it. */
async function startServer(launch: Launch, data: string) {
  // A volume that was just mounted has nothing in the page cache, and the plain directory has it all.
  await run(['sh', '-c', 'cat "$0"/base/*/* >/dev/null', data]);
  const server = launch([...AS_POSTGRES, postgresTool('postgres'), '-D', data, ...serverFlags(data)], '/');
  await retry(
    'PostgreSQL',
    () => run([postgresTool('pg_isready'), ...clientFlags(data)]),
    () => assert.equal(server.child.exitCode, null, server.output.stderr),
  );
  return () => (server.child.kill('SIGINT'), server.ended);
}

/** The transactions a second of clients that never pause, in a directory that `postgres` has installed. */
export async function unpacedTransactions(launch: Launch, directory: string, seconds: number): Promise<number> {
  const data = join(directory, 'data');
  const stop = await startServer(launch, data);
  const flags = [
    ...clientFlags(data),
    `--client=${CLIENTS}`,
    `--time=${seconds}`,
    '--protocol=prepared',
    '--no-vacuum',
  ];
  const { code, stdout, stderr } = await launch([postgresTool('pgbench'), ...flags, DATABASE]).ended;
  await stop();
  assert.equal(code, 0, stderr);
  return Number(/^tps = ([\d.]+)/m.exec(stdout)![1]);
}

export const postgres: Program = {
  claims: ['postgres'],
  async install([directory]) {
    const data = join(directory!, 'data');
    const asPostgres = (tool: string, ...args: string[]) =>
      run([...AS_POSTGRES, postgresTool(tool), '-D', data, ...args], { cwd: '/' });
    await run(['install', '-d', '-o', 'postgres', '-m', '700', data]);
    await asPostgres('initdb', '--no-sync');
    const server = asPostgres('postgres', ...serverFlags(data), '-c', 'fsync=off');
    server.catch(() => {});
    try {
      await retry('PostgreSQL', () => run([postgresTool('pg_isready'), ...clientFlags(data)]));
      await run([
        postgresTool('pgbench'),
        ...clientFlags(data),
        '--initialize',
        '--quiet',
        `--scale=${SCALE}`,
        DATABASE,
      ]);
    } finally {
      await asPostgres('pg_ctl', 'stop');
    }
    await server;
  },
  async start({ launch, places, scratch, seconds }) {
    const data = join(places[0]!.directory, 'data');
    const stop = await startServer(launch, data);
    return {
      stop,
      async run() {
        const load = [`--rate=${TRANSACTIONS_PER_SECOND}`, `--client=${CLIENTS}`, `--time=${seconds + 1}`];
        const flags = [...clientFlags(data), ...load, '--protocol=prepared', '--no-vacuum', '--log', DATABASE];
        const { code, stderr } = await launch([postgresTool('pgbench'), ...flags], scratch).ended;
        assert.equal(code, 0, stderr);
        const log = readFileSync(join(scratch, readdirSync(scratch)[0]!), 'utf8');
        const rows = log
          .trim()
          .split('\n')
          .map((line) => line.split(' ').map(Number));
        const latencies = rows.map((row) => row[2]!);
        const ends = rows.map((row) => row[4]! + row[5]! / 1e6);
        const dues = ends.map((end, index) => end - latencies[index]! / 1e6);
        const [first, last] = [quantile(dues, 0), quantile(dues, 1)];
        const [logged, done] = [counting(dues), counting(ends)];
        // Its arrivals are random. Those that it fell too far behind to begin are not in the log.
        const due = (moment: number) => logged(moment) + Math.max(0, moment - last) * TRANSACTIONS_PER_SECOND;
        const p99 = quantile(latencies, 0.99);
        return [
          deliveryOf(
            (moment) => due(first + moment),
            (moment) => done(first + moment),
            seconds,
            p99,
          ),
        ];
      },
    };
  },
};

export const etcd: Program = {
  claims: ['etcd'],
  install: ensureTools,
  async start({ launch, places, seconds }) {
    const { put, stop } = await startEtcd(launch, places[0]!.directory);
    return {
      stop,
      async run() {
        const start = performance.now();
        const now = () => (performance.now() - start) / 1000;
        const ends: number[] = [];
        const latencies: number[] = [];
        for (let key = 0; key < seconds * PUTS_PER_SECOND && now() < seconds; key++) {
          const due = key / PUTS_PER_SECOND;
          if (due > now()) await delay((due - now()) * 1000);
          // A put that etcd gives up on has taken its time, and has done no work.
          await put(key).then(
            () => ends.push(now()),
            () => {},
          );
          latencies.push((now() - due) * 1e6);
        }
        return [deliveryOf((moment) => moment * PUTS_PER_SECOND, counting(ends), seconds, quantile(latencies, 0.99))];
      },
    };
  },
};
