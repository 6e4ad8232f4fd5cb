/** With no contention: the same blocks on the bare disk, through a plain loop device, and through Steadio. */
import assert from 'node:assert/strict';
import { mkdirSync } from 'node:fs';
import { join } from 'node:path';
import { GiB, formatBytes } from '../../crds/units.ts';
import { run } from '../cluster/commands.ts';
import { mountEmulatedDrive } from '../mounts/support/emulated-drive.ts';
import { Sandbox } from '../mounts/support/sandbox.ts';
import { claim, disk } from '../support/manifests.ts';
import { spread } from './figures.ts';
import { launchFio } from './peers/programs.ts';
import { Rig } from './peers/rig.ts';
import { layOut, throughFile, throughImage } from './peers/same-blocks.ts';
import { markdownTable } from './publish.ts';

const ROUNDS = Number(process.env.STEADIO_BENCH_ROUNDS ?? 3);
const MILLISECONDS = 1500;
const JOBS = [
  ['randread', '4k', 32],
  ['randwrite', '4k', 32],
  ['randread', '64k', 16],
  ['randwrite', '64k', 16],
  ['read', '1m', 8],
  ['write', '1m', 8],
  ['randread', '4k', 1],
  ['randwrite', '4k', 1],
] as const;

/** The engine has its buffers in huge pages, which an ordinary program has not. This gives them to fio. */
const HUGE_PAGES = { GLIBC_TUNABLES: 'glibc.malloc.hugetlb=1' };

type Figures = { rate: number; microseconds: number };

/** `blocks` are fio's options for the stretch of `file`. */
async function runJobs(box: Sandbox, file: string, blocks: string, seed: number, env = {}): Promise<Figures[]> {
  const figures: Figures[] = [];
  for (const [pattern, size, depth] of JOBS) {
    // Or a job would pay for the last one's writes, and by chance for the journal's flush five seconds after them.
    await run(['sync', file, box.image('volume')]);
    // The same places on every side: on a spinning drive, the luck of the seeks would outweigh the time added.
    const places = depth === 1 ? `${blocks} --randrepeat=1 --randseed=${seed}` : blocks;
    const job = `${places} --direct=1 --ioengine=libaio --rw=${pattern} --bs=${size} --iodepth=${depth}`;
    const launch = ([program, ...args]: string[]) => box.launch(program!, args, { env });
    const { code, stdout, stderr } = await launchFio(launch, [`${job} --runtime=${MILLISECONDS}ms`]).ended;
    assert.equal(code, 0, stderr);
    const result = JSON.parse(stdout).jobs[0][pattern.replace('rand', '')];
    figures.push({ rate: result.bw_bytes, microseconds: result.lat_ns.mean / 1000 });
  }
  return figures;
}

async function throughPlainLoop<T>(box: Sandbox, work: (file: string) => Promise<T>): Promise<T> {
  const mountPoint = join(box.path, 'plain');
  mkdirSync(mountPoint, { recursive: true });
  // Made by mount, so that it goes with the mount.
  await run(['mount', '-o', 'loop', box.image('volume'), mountPoint]);
  await run(['losetup', '--direct-io=on', (await run(['findmnt', '-no', 'SOURCE', mountPoint])).trim()]);
  const result = await work(join(mountPoint, 'file'));
  await run(['umount', mountPoint]);
  return result;
}

async function measure(box: Sandbox, title: string): Promise<string> {
  const { profile } = await Rig.on(box, { spins: false, isOwn: false });
  await box.start([disk(box.diskDirectory, { profile }), claim('volume', '2Gi')]);
  const stretch = await layOut(box, 'volume', 1.5 * GiB);
  await box.stop();

  const image = box.image('volume');
  const results: Record<'bare' | 'huge' | 'loop' | 'steadio', Figures[]>[] = [];
  for (let round = 1; round <= ROUNDS; round++) {
    console.error(`Round ${round} of ${ROUNDS}`);
    const runJobsOn = (file: string) => runJobs(box, file, throughFile(file, stretch), round);
    const bare = await runJobs(box, image, throughImage(image, stretch), round);
    const huge = await runJobs(box, image, `${throughImage(image, stretch)} --iomem_align=4m`, round, HUGE_PAGES);
    await box.start();
    const steadio = await runJobsOn(box.volume('volume', 'file'));
    await box.stop();
    const loop = await throughPlainLoop(box, runJobsOn);
    results.push({ bare, huge, loop, steadio });
  }

  const rows = JOBS.map(([pattern, size, depth], job) => {
    const beside = (side: 'huge' | 'loop' | 'steadio') =>
      depth === 1
        ? spread(
            results.map((round) => round[side][job]!.microseconds - round.bare[job]!.microseconds),
            (more) => `${more < 0 ? '' : '+'}${more.toFixed(0)}us`,
          )
        : spread(
            results.map((round) => round[side][job]!.rate / round.bare[job]!.rate),
            (ratio) => ratio.toFixed(2),
          );
    const bare = spread(
      results.map((round) => round.bare[job]![depth === 1 ? 'microseconds' : 'rate']),
      (value) => (depth === 1 ? `${value.toFixed(0)}us` : `${formatBytes(value)}/s`),
    );
    return [`${pattern} ${size}, depth ${depth}`, bare, beside('huge'), beside('loop'), beside('steadio')];
  });
  const heading = `${title} (queue depth ${profile.queueDepth}, chunks of ${profile.chunkSize}), ${ROUNDS} rounds.`;
  return `${heading}\n\n${markdownTable([['', 'Bare disk', 'With huge pages', 'Plain loop device', 'Steadio'], ...rows])}`;
}

async function inSandbox(work: (box: Sandbox) => Promise<string>): Promise<string> {
  const box = new Sandbox();
  return work(box).finally(() => box.remove());
}

export const pathCost = () => inSandbox((box) => measure(box, 'Real disk'));

export const pathCostOnEmulatedDrive = () =>
  inSandbox(async (box) => {
    await mountEmulatedDrive(box, 'hdd-7200', '12Gi');
    return measure(box, 'Emulated hdd-7200');
  });
