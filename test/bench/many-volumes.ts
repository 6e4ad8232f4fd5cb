/** The total of 100 busy volumes beside that of 10, the same for files on the bare disk, and what 100 idle ones cost. */
import assert from 'node:assert/strict';
import { readFileSync, readdirSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { setTimeout as delay } from 'node:timers/promises';
import { formatBytes } from '../../crds/units.ts';
import { run } from '../cluster/commands.ts';
import { Sandbox } from '../mounts/support/sandbox.ts';
import { claim, disk } from '../support/manifests.ts';
import { spread } from './figures.ts';
import { launchFio } from './peers/programs.ts';
import { Rig } from './peers/rig.ts';
import { markdownTable } from './publish.ts';

/** Two runs of the same job differ by a seventh on a virtual disk, which is more than the target allows. */
const ROUNDS = 9;
const IDLE_SECONDS = 10;
const READS = ['4k', '64k', '1m'].map((size) => `--rw=randread --bs=${size} --runtime=2`);
/** Long enough for each journal to commit the time stamps, which it does after five seconds. */
const WRITES = ['64k', '1m'].map((size) => `--rw=randwrite --bs=${size} --runtime=6`);
const FEW = 10;
/** Of all files together, whatever their number: the caches below a virtual disk favour a small span. */
const SPAN_MIB = 1600;
const claims = Array.from({ length: 100 }, (_, index) => `volume-${index}`);

/** Ten programs at depth 20, each over one volume or over ten, so that only the number of volumes differs. */
async function total(box: Sandbox, files: string[], job: string): Promise<number> {
  const jobs = Array.from({ length: FEW }, (_, program) => {
    const own = files.filter((_, index) => index % FEW === program);
    const size = `--filesize=${SPAN_MIB / files.length}m`;
    return `--filename=${own.join(':')} ${size} --direct=1 --ioengine=libaio --iodepth=20 ${job}`;
  });
  // For its statistics of disks, fio would first search /sys for seconds.
  const fio = launchFio(([program, ...args]) => box.launch(program!, args), jobs, ['--disk_util=0']);
  const { code, stdout, stderr } = await fio.ended;
  assert.equal(code, 0, stderr);
  // Otherwise the next run would pay for this one's commits.
  await run(['sync', '--file-system', ...new Set(files.map(dirname))]);
  return JSON.parse(stdout).jobs.reduce((sum: number, { read, write }: any) => sum + read.bw_bytes + write.bw_bytes, 0);
}

async function compare(box: Sandbox, side: string, files: string[], jobs: string[]): Promise<string[][]> {
  for (const count of [FEW, 100]) await total(box, files.slice(0, count), '--rw=write --bs=1m --time_based=0');
  const rows = [[side, 'With 10', 'With 100, as a share of that']];
  for (const job of jobs) {
    console.error(`${side}: ${job}`);
    const [few, ratios]: [number[], number[]] = [[], []];
    for (let round = 0; round < ROUNDS; round++) {
      const rates: Record<number, number> = {};
      for (const count of round % 2 ? [100, FEW] : [FEW, 100]) {
        rates[count] = await total(box, files.slice(0, count), job);
      }
      few.push(rates[FEW]!);
      ratios.push(rates[100]! / rates[FEW]!);
    }
    rows.push([job, spread(few, (rate) => `${formatBytes(rate)}/s`), spread(ratios, (ratio) => ratio.toFixed(2))]);
  }
  return rows;
}

async function idleShare(processes: number[]): Promise<number> {
  const nanoseconds = () =>
    processes
      .flatMap((id) => readdirSync(`/proc/${id}/task`).map((task) => `/proc/${id}/task/${task}/schedstat`))
      .reduce((sum, file) => sum + parseInt(readFileSync(file, 'utf8')), 0);
  const before = nanoseconds();
  await delay(IDLE_SECONDS * 1000);
  return (nanoseconds() - before) / 1e9 / IDLE_SECONDS;
}

export async function manyVolumes(): Promise<string> {
  const box = new Sandbox();
  try {
    const { profile } = await Rig.on(box, { spins: false, isOwn: false });
    const sized = claims.map((name, index) => claim(name, index < FEW ? '256Mi' : '32Mi'));
    await box.start([disk(box.diskDirectory, { profile }), ...sized]);
    const inVolumes = claims.map((name) => box.volume(name, 'file'));
    const rows = await compare(box, 'Volumes', inVolumes, [...READS, ...WRITES]);
    const shares: number[] = [];
    while (shares.length < 3) shares.push(await idleShare([box.server.child.pid!, ...box.keepers()]));
    for (const name of claims) await run(['mount', '-o', 'remount,lazytime', box.volume(name)]);
    rows.push(...(await compare(box, 'Volumes with lazytime', inVolumes, WRITES)));
    await box.stop();
    const onBareDisk = claims.map((name) => join(box.diskDirectory, name));
    rows.push(...(await compare(box, 'Files on the bare disk', onBareDisk, [...READS, ...WRITES])));
    const idle = spread(shares, (share) => `${(share * 100).toFixed(2)}%`);
    return `Real disk, ${ROUNDS} rounds.\n\n${markdownTable(rows)}\n\nIdle with 100 volumes, agent and keeper: ${idle} of a core`;
  } finally {
    await box.remove();
  }
}
