import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { readFile, realpath, writeFile } from 'node:fs/promises';
import { dirname, join } from 'node:path';
import { createInterface } from 'node:readline';
import { tiedToParent } from '../cluster/commands.ts';
import { assertRequirements } from '../cluster/requirements.ts';
import { createScratchDirectory } from '../cluster/scratch-directory.ts';
import { ensureGuestKernel } from './kernel.ts';
import type { GuestKernel } from './kernel.ts';
import { Transcript } from './transcript.ts';

export interface GuestOptions {
  kernel: GuestKernel;
  /** Bash, run as root in this process's working directory. Only /tmp, /var/tmp and /run are writable, in memory. */
  script: string;
  /** Raw image files, which become /dev/vda, /dev/vdb and so on. */
  disks?: string[];
  /** Whether the guest's IO goes to them past this machine's page cache. */
  direct?: boolean;
  /** A folder that the guest can write at the same path. */
  sharedDirectory?: string;
  memoryMiB?: number;
  /** Whether its clock goes by the instructions that it has run, so that a busy machine sets off none of its timeouts. */
  countsInstructions?: boolean;
  /** With that: an instruction is one nanosecond, and time that it would sleep passes at once. */
  skipsIdleTime?: boolean;
}

export interface Guest {
  /** The script's standard output and error so far. */
  output(): string;
  /** The first line that matches, be it printed already. Rejects when the time is up or the guest has stopped. */
  waitForLine(pattern: RegExp, timeoutMs: number): Promise<string>;
  /** The script's exit code, or 137 after `kill`. Rejects, with the kernel's log, when the guest crashes. */
  exited: Promise<number>;
  /** A power cut: what the guest has not yet sent to its disks is lost. Resolves when they can be booted again. */
  kill(): Promise<void>;
}

const EXIT_MARKER = 'steadio-guest-script-exited';
const KILLED = 137;
// Both leave out what is slow to emulate, above all copying by string instructions (erms, rep_good). With those, the
// guest moves data more slowly than a spinning disk.
const PROCESSOR = 'max,-erms,-la57,-smap,-pku,-mpx';
const KERNEL_OPTIONS = 'console=ttyS1 quiet panic=-1 clearcpuid=rep_good init_on_alloc=0';

const qemuValue = (text: string) => text.replaceAll(',', ',,');
const shellValue = (text: string) => `'${text.replaceAll("'", `'\\''`)}'`;

/** Writes the files that init.sh reads. */
async function writeJob(directory: string, { script, sharedDirectory }: GuestOptions): Promise<void> {
  const settings = {
    shared_directory: sharedDirectory ? await realpath(sharedDirectory) : '',
    working_directory: process.cwd(),
    search_path: `${dirname(process.execPath)}:${process.env.PATH}:/usr/sbin:/sbin`,
    exit_marker: EXIT_MARKER,
  };
  const assignments = Object.entries(settings).map(([name, value]) => `${name}=${shellValue(value)}\n`);
  await writeFile(join(directory, 'settings'), assignments.join(''));
  await writeFile(join(directory, 'script'), script);
}

function machineArgs(job: string, options: GuestOptions): string[] {
  const { disks = [], direct, sharedDirectory, memoryMiB = 1024, countsInstructions, skipsIdleTime } = options;
  const share = (tag: string, path: string, readonly: 'on' | 'off') => [
    '-virtfs',
    `local,mount_tag=${tag},path=${qemuValue(path)},readonly=${readonly},security_model=none,multidevs=remap`,
  ];
  const caching = direct ? ',cache=none,aio=native' : '';
  return [
    // With two emulated processors, Node crashes now and then.
    ...`-accel tcg -cpu ${PROCESSOR} -smp 1 -nodefaults -nic none -display none -no-reboot`.split(' '),
    // It takes from this machine only what it touches, so it may have more than there is.
    ...['-m', String(memoryMiB), '-machine', 'memory-backend=ram'],
    ...['-object', `memory-backend-ram,id=ram,size=${memoryMiB}M,reserve=off`],
    ...(countsInstructions ? ['-icount', skipsIdleTime ? 'shift=0,sleep=off' : 'shift=1'] : []),
    // The script prints on the first serial port and the kernel on the second, so that their lines never mix.
    ...['-serial', 'stdio', '-serial', `file:${join(job, 'kernel.log')}`, '-append', KERNEL_OPTIONS],
    ...share('machine', '/', 'on'),
    ...share('job', job, 'on'),
    ...(sharedDirectory ? share('shared', sharedDirectory, 'off') : []),
    ...disks.flatMap((disk) => ['-drive', `file=${qemuValue(disk)},format=raw,if=virtio${caching}`]),
  ];
}

/** Runs a script on one of Debian's kernels under qemu, with this machine's files and programs, and no network. */
export async function bootGuest(options: GuestOptions): Promise<Guest> {
  assertRequirements('guest');
  const { image, initramfs } = await ensureGuestKernel(options.kernel);
  const job = await createScratchDirectory('steadio-guest-');
  await writeJob(job.path, options).catch(async (error) => {
    await job.remove();
    throw error;
  });

  const boot = ['qemu-system-x86_64', '-kernel', image, '-initrd', initramfs, ...machineArgs(job.path, options)];
  const [command, ...args] = tiedToParent(boot);
  const qemu = spawn(command!, args, { stdio: ['ignore', 'pipe', 'pipe'] });
  let complaints = '';
  qemu.stderr.on('data', (text) => (complaints += text));

  let exitCode: number | undefined;
  const powerOff = (code: number) => {
    exitCode ??= code;
    qemu.kill('SIGKILL');
  };
  const transcript = new Transcript();
  createInterface({ input: qemu.stdout }).on('line', (line) => {
    // The script's last line may lack its newline, and then shares a line with the marker.
    const [text, code] = line.split(EXIT_MARKER);
    if (text || code === undefined) transcript.add(text!);
    if (code?.trim()) powerOff(Number(code));
  });

  const exited = once(qemu, 'close')
    .then(async () => {
      if (exitCode !== undefined) return exitCode;
      const kernelLog = await readFile(join(job.path, 'kernel.log'), 'utf8').catch(() => '');
      const report = `The guest stopped before its script ended:\n${complaints}${kernelLog.slice(-3000)}`;
      transcript.add(report);
      throw new Error(report);
    })
    .finally(() => {
      transcript.end();
      return job.remove();
    });
  const stopped = exited.catch(() => {});

  return {
    output: () => transcript.text(),
    waitForLine: (pattern, timeoutMs) => transcript.waitForLine(pattern, timeoutMs),
    exited,
    async kill() {
      powerOff(KILLED);
      await stopped;
    },
  };
}
