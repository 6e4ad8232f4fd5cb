/**
 * Formatting and mounting, always in child processes. A thread of the agent that waited on a volume could never be
 * killed: the IO that it waits for dies with the agent.
 */
import { execFile } from 'node:child_process';
import { mkdir, mkdtemp, rmdir } from 'node:fs/promises';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { canonicalMountPath, mountAt } from './mount-table.ts';

const SYSTEM_PATH = `${process.env.PATH}:/usr/sbin:/sbin`;
const BLKID_FOUND_NOTHING = 2;
/** e2fsck: errors were corrected. */
const REPAIRED = [1, 2, 3];

function run(program: string, args: string[], acceptedCodes: number[] = []): Promise<string> {
  return new Promise((resolve, reject) => {
    execFile(program, args, { env: { PATH: SYSTEM_PATH, LC_ALL: 'C' } }, (error, stdout, stderr) => {
      if (!error || acceptedCodes.includes(Number(error.code))) return resolve(stdout.trim());
      const output = `${stderr} ${stdout}`.replace(/\s+/g, ' ').trim() || error.message;
      const problem = error.code === 'ENOENT' ? 'is not installed (e2fsprogs and util-linux are needed)' : 'failed';
      reject(new Error(`${program} ${problem}: ${output}`));
    });
  });
}

/** Formats a blank volume, and checks any other. One that is not blank is never formatted, whatever is found on it. */
export async function prepareFileSystem(device: string, isBlank: boolean): Promise<void> {
  const probed = await run('blkid', ['--probe', '--output', 'export', device], [BLKID_FOUND_NOTHING]);
  const found = /^(?:PT)?TYPE=(.*)$/m.exec(probed)?.[1];
  if (found === undefined && isBlank) {
    // The inode tables are zeroed now, which costs no data IO, and not by the kernel out of the pod's budget later.
    const extended = 'nodiscard,lazy_itable_init=0,lazy_journal_init=0';
    await run('mkfs.ext4', ['-q', '-F', '-m', '0', '-b', '4096', '-E', extended, device]);
  } else if (found === 'ext4') {
    await run('e2fsck', ['-p', device], REPAIRED);
  } else {
    throw new Error(
      `the volume has held data, but ${found ?? 'no file system'} was found on it, not ext4; it is left as it is`,
    );
  }
}

export async function unmountAll(path: string): Promise<void> {
  const canonical = await canonicalMountPath(path);
  while (await mountAt(path)) await run('umount', ['--no-canonicalize', '--internal-only', '--', canonical]);
}

async function clearMountPoint(path: string): Promise<void> {
  await unmountAll(path);
  await mkdir(path, { recursive: true });
}

/** Replaces what is mounted at the path. */
export async function mountDevice(device: string, path: string, options: string[]): Promise<void> {
  await clearMountPoint(path);
  const allOptions = ['nodev', ...options].join();
  await run('mount', ['--internal-only', '--types', 'ext4', `--options=${allOptions}`, '--', device, path]);
}

/** Replaces what is mounted at the path. */
export async function bindMount(source: string, path: string, readOnly: boolean): Promise<void> {
  await clearMountPoint(path);
  if (!readOnly) return void (await run('mount', ['--bind', '--', source, path]));

  // A bind mount is made first and turned read-only afterwards, and only the first step propagates to the node.
  // A bind of one that is read-only already arrives there as such.
  const template = await mkdtemp(join(tmpdir(), 'steadio-read-only-'));
  try {
    await run('mount', ['--bind', '--options=ro,nodev', '--', source, template]);
    await run('mount', ['--bind', '--', template, path]);
  } finally {
    await unmountAll(template);
    await rmdir(template);
  }
}
