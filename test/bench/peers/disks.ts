/** The contest on each of the three disks. */
import assert from 'node:assert/strict';
import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { setTimeout as delay } from 'node:timers/promises';
import { run } from '../../cluster/commands.ts';
import { ensureTools } from '../../cluster/tools.ts';
import { compileAddon, compileCommand } from '../../guest/compiled-command.ts';
import { bootGuest } from '../../guest/guest.ts';
import { busySeconds, mountEmulatedDrive } from '../../mounts/support/emulated-drive.ts';
import { WRITES_ZEROS } from '../../mounts/support/fio.ts';
import { Sandbox } from '../../mounts/support/sandbox.ts';
import { holdContest } from './contest.ts';
import type { Contest } from './contest.ts';
import { contestTable, drawContest } from './report.ts';
import { Rig } from './rig.ts';

const [MODEL, SIZE] = ['hdd-7200', '12Gi'];

/** With no file, it draws no plot. */
function benchmark(file: string | undefined, title: string, contest: (box: Sandbox) => Promise<Contest>) {
  return async (): Promise<string> => {
    const box = new Sandbox();
    try {
      const results = await contest(box);
      if (file && !process.env.STEADIO_BENCH_SCENARIOS) drawContest(file, title, results);
      return contestTable(results);
    } finally {
      await box.remove();
    }
  };
}

export const peersOnRealDisk = benchmark('real-disk', 'Real disk', async (box) => {
  await ensureTools();
  return holdContest(await Rig.on(box, { spins: false, isOwn: false }), true);
});

export const peersOnEmulatedDrive = benchmark('emulated-drive', `Emulated ${MODEL}`, async (box) => {
  await ensureTools();
  const drive = await mountEmulatedDrive(box, MODEL, SIZE);
  return holdContest(await Rig.on(box, { spins: true, isOwn: true, busySeconds: () => busySeconds(drive) }), true);
});

async function contestInGuest(box: Sandbox, scenarios: string, peers?: string): Promise<Contest> {
  const { device } = await mountEmulatedDrive(box, MODEL, SIZE);
  await run(['umount', box.diskDirectory]);
  const results = join(box.path, 'results.json');
  const settings = {
    STEADIO_TEST_DIRECTORY: '/run/disk',
    STEADIO_TEST_COMMAND: await compileCommand(box.path),
    [WRITES_ZEROS]: process.env[WRITES_ZEROS],
    STEADIO_BENCH_ROUNDS: process.env.STEADIO_BENCH_ROUNDS,
    STEADIO_BENCH_SCENARIOS: process.env.STEADIO_BENCH_SCENARIOS ?? scenarios,
    STEADIO_BENCH_PEERS: peers,
    STEADIO_ADDON: await compileAddon(),
  };
  const script = [
    'set -e; mkdir /run/disk; mount /dev/vda /run/disk',
    // At the same addresses a program is translated only once, and not in the sleeps that fio times.
    'echo 0 >/proc/sys/kernel/randomize_va_space',
    'echo 1 >/sys/block/vda/queue/rotational; echo +io +memory >/sys/fs/cgroup/cgroup.subtree_control',
    ...Object.entries(settings).flatMap(([name, value]) => (value ? `export ${name}='${value}'` : [])),
    `node --import tsx test/bench/peers/in-guest.ts '${results}'`,
  ].join('\n');
  const guest = await bootGuest({
    kernel: 'old',
    script,
    disks: [device],
    direct: true,
    sharedDirectory: box.path,
    memoryMiB: 3072,
  });
  box.onRemoval(guest.kill, async () => {});
  let code: number | undefined;
  for (let printed = 0; code === undefined;) {
    code = await Promise.race([guest.exited, delay(1000, undefined)]);
    process.stderr.write(guest.output().slice(printed));
    printed = guest.output().length;
  }
  assert.equal(code, 0);
  return JSON.parse(readFileSync(results, 'utf8'));
}

const IN_GUEST = `Emulated ${MODEL}, in a guest with Linux 6.1`;
// An emulated processor would be most of etcd's latency.
export const peersInGuest = benchmark('guest', IN_GUEST, (box) =>
  contestInGuest(box, 'reader,recorders,commits,pauses'),
);
export const streamsInGuest = benchmark(undefined, IN_GUEST, (box) => contestInGuest(box, 'cameras', 'BFQ'));
