/** `steadio emulate`, and ext4 on it as a sandbox's Disk directory. */
import assert from 'node:assert/strict';
import { once } from 'node:events';
import { GiB } from '../../../crds/units.ts';
import { run, tiedToParent } from '../../cluster/commands.ts';
import { STEADIO, launch } from '../../support/command.ts';
import type { Launched } from '../../support/command.ts';
import { eventually } from '../../support/wait.ts';
import { WRITES_ZEROS } from './fio.ts';
import type { Sandbox } from './sandbox.ts';

/** For metadata and the profiler's scratch files. fio writes zeros meanwhile, which take no room. */
const MOST_STORE_BYTES = 3 * GiB;

export async function emulateDrive(box: Sandbox, model: string, size: string, storeName = 'store') {
  // In memory: writing its data back would hold the emulator up.
  const store = `${box.path}/${storeName}`;
  await run(['mount', '--mkdir', '-t', 'tmpfs', '-o', `size=${MOST_STORE_BYTES}`, 'store', store]);
  const options = ['--model', model, '--size', size, '--directory', store];
  // By SIGKILL: after SIGTERM it would serve the file system that a killed test has left mounted, and keep its store.
  const [program, ...args] = tiedToParent([process.execPath, STEADIO, 'emulate', ...options], 'KILL');
  // Not the sandbox's process, which it would kill before the file system on it is unmounted.
  const emulator = launch(program!, args);
  const { child, output, ended } = emulator;
  process.env[WRITES_ZEROS] = '1';
  box.onRemoval(
    async () => delete process.env[WRITES_ZEROS],
    () => (child.kill('SIGTERM'), ended),
  );
  await eventually(() => assert.ok(output.stdout !== '' || child.exitCode !== null, output.stderr));
  assert.match(output.stdout, /^\/dev\/loop\d+\n$/, output.stderr);
  return { ...emulator, store, device: output.stdout.trim() };
}

export async function mountEmulatedDrive(box: Sandbox, model: string, size: string) {
  const drive = await emulateDrive(box, model, size);
  // Nothing is left for the kernel to do in the background.
  await run([
    'mkfs.ext4',
    '-q',
    '-m0',
    '-T',
    'largefile4',
    '-E',
    'lazy_itable_init=0,lazy_journal_init=0',
    drive.device,
  ]);
  await run(['mount', drive.device, box.diskDirectory]);
  return drive;
}

/** For how long the drive has worked so far. */
export async function busySeconds({ child, output }: Pick<Launched, 'child' | 'output'>): Promise<number> {
  const known = output.stderr.length;
  child.kill('SIGUSR2');
  await once(child.stderr, 'data');
  return Number(/^busy for (\S+) s of \S+ s\n$/.exec(output.stderr.slice(known))![1]);
}
