/** The instructions that each way of serving a volume adds to a request, in a guest whose clock counts them. */
import assert from 'node:assert/strict';
import { mkdtempSync, readFileSync, rmSync } from 'node:fs';
import { join } from 'node:path';
import { compileAddon, compileCommand } from '../guest/compiled-command.ts';
import { bootGuest } from '../guest/guest.ts';
import { asYaml, claim, disk, modestProfile, qosClass, reservation } from '../support/manifests.ts';
import { markdownTable } from './publish.ts';

const JOBS = {
  '4 KiB read': '--rw=randread --bs=4k --iodepth=32',
  '4 KiB write': '--rw=randwrite --bs=4k --iodepth=32',
  '64 KiB read': '--rw=randread --bs=64k --iodepth=16',
};
const FLOOR = [qosClass(), reservation('raw', { read: { bandwidth: '1Mi' }, write: { bandwidth: '1Mi' } })];
const SIZE_MIB = 64;
const MILLISECONDS = { ramp: 50, run: 250 };

/** A disk in memory that answers after 30 µs. It always keeps up, so the processor never idles. */
export const MAKE_DISK = [
  'chroot /proc/1/root /load-modules -q -- null_blk; mount -t configfs configfs /sys/kernel/config',
  'mkdir /sys/kernel/config/nullb/disk; pushd /sys/kernel/config/nullb/disk >/dev/null',
  'echo 1024 >size; echo 1 >memory_backed; echo 2 >irqmode; echo 30000 >completion_nsec; echo 1 >power; popd >/dev/null',
  'mkfs.ext4 -q -N 1024 -E lazy_itable_init=0,lazy_journal_init=0 -J size=8 /dev/disk',
  'mkdir /run/disk; mount /dev/disk /run/disk',
];

interface Way {
  /** Bash that sets `target` to the file or device. */
  open: string;
  close?: string;
}

/** A raw volume, so that no second file system is counted. `spec` is added to the Disk's. */
function throughSteadio(name: string, spec: object, command: string, more: object[] = []): Way {
  const profile = { ...modestProfile, queueDepth: 32 };
  const volume = claim('raw', `${SIZE_MIB}Mi`, { volumeMode: 'Block' });
  const manifests = asYaml([disk(`/run/disk/${name}`, { profile, ...spec }), volume, ...more]);
  return {
    open: [
      `mkdir /run/disk/${name}; mkfifo /run/${name}.said; cat >/run/${name}.yaml <<'END'\n${manifests}\nEND`,
      `node '${command}' run -f /run/${name}.yaml --mount-root /run/${name} >/run/${name}.said & server=$!`,
      `read -r line </run/${name}.said; [ "$line" = ready ]; target=/run/${name}/default/raw/device`,
    ].join('\n'),
    close: 'kill $server; wait $server',
  };
}

/** The others are counted beyond the first. */
const waysFor = (command: string): Record<string, Way> => ({
  'The file itself': { open: 'target=/run/disk/file' },
  'Added by a plain loop device': {
    open: 'target=$(losetup --find --show --direct-io=on /run/disk/file)',
    close: 'losetup --detach $target',
  },
  'Added by Steadio, FUSE': throughSteadio('fuse', {}, command),
  'Added by Steadio, ublk': throughSteadio('ublk', { export: 'Ublk' }, command),
  'FUSE, with a floor': throughSteadio('fuse-floor', {}, command, FLOOR),
  'ublk, with a floor': throughSteadio('ublk-floor', { export: 'Ublk' }, command, FLOOR),
});

function fioCommand(results: string): string {
  const timed = `--time_based --ramp_time=${MILLISECONDS.ramp}ms --runtime=${MILLISECONDS.run}ms`;
  return [
    `fio --output-format=json --output='${results}' --filename=$target --size=${SIZE_MIB}m --thread --direct=1`,
    '--ioengine=libaio --disk_util=0 --name=fill --rw=write --bs=1m',
    ...Object.values(JOBS).map((job, index) => `--name=job${index} --stonewall ${job} ${timed}`),
  ].join(' ');
}

function instructionsIn(results: string): number[] {
  const [, ...jobs] = JSON.parse(readFileSync(results, 'utf8')).jobs;
  return jobs.map(({ read, write }: any) => 1e9 / (read.iops + write.iops));
}

export async function instructions(): Promise<string> {
  const shared = mkdtempSync('/var/tmp/steadio-test-');
  try {
    const ways = Object.entries(waysFor(await compileCommand(shared)));
    const results = (index: number) => join(shared, `${index}.json`);
    const script = [
      `set -e; uname -r; export STEADIO_ADDON='${await compileAddon()}'`,
      ...MAKE_DISK,
      ...ways.flatMap(([, { open, close }], index) => [open, fioCommand(results(index)), close ?? '']),
    ].join('\n');
    console.error('Counting in a guest');
    const guest = await bootGuest({
      kernel: 'current',
      script,
      sharedDirectory: shared,
      countsInstructions: true,
      skipsIdleTime: true,
    });
    assert.equal(await guest.exited, 0, guest.output());

    const counts = ways.map((_, index) => instructionsIn(results(index)));
    const rounded = (count: number) => (Math.round(count / 100) * 100).toLocaleString('en-US');
    const rows = ways.map(([title], index) => [
      title,
      ...counts[index]!.map((count, job) => rounded(index === 0 ? count : count - counts[0]![job]!)),
    ]);
    return markdownTable([[`Linux ${/\d+\.\d+/.exec(guest.output())![0]}`, ...Object.keys(JOBS)], ...rows]);
  } finally {
    rmSync(shared, { recursive: true });
  }
}
