/** Making, checking and growing the file system on a volume. */
import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { EXT4_BLOCK_BYTES, mkfsArguments } from '../../lib/mkfs-options.ts';
import type { FileSystem } from '../../lib/mkfs-options.ts';
import { readKernelValue } from '../state/files.ts';
import { LENT_FILE, run, runWithinMemory } from './programs.ts';

export { EXT4_BLOCK_BYTES, type FileSystem };

const BLKID_FOUND_NOTHING = 2;
/** e2fsck: errors were corrected. */
const REPAIRED = [1, 2, 3];
/** Where mkfs.xfs notes in the superblock that it has not finished. */
export const XFS_IN_PROGRESS_OFFSET = 126;
const CAP_SYS_RESOURCE = 24n;

async function isHalfMade(device: string, found: string): Promise<boolean> {
  return found === 'xfs' && (await run('od', ['-An', '-tu1', '-N1', `-j${XFS_IN_PROGRESS_OFFSET}`, device])) !== '0';
}

export async function makeFileSystem(device: string, type: FileSystem, lent?: number): Promise<void> {
  await run(`mkfs.${type}`, [...mkfsArguments(type), device], { lent });
}

/** Formats a blank volume, and checks any other. One that is not blank is never formatted, whatever is found on it. */
export async function prepareFileSystem(
  device: string,
  type: FileSystem,
  blank?: { sizeBytes: number; mkfsOptions?: string },
): Promise<void> {
  const probed = await run('blkid', ['--probe', '--output', 'export', device], {
    acceptedCodes: [BLKID_FOUND_NOTHING],
  });
  const found = /^(?:PT)?TYPE=(.*)$/m.exec(probed)?.[1];
  if (blank && (found === undefined || (await isHalfMade(device, found)))) {
    await run(`mkfs.${type}`, [...mkfsArguments(type, blank.mkfsOptions, blank.sizeBytes), device]);
  } else if (found !== type) {
    throw new Error(
      `the volume has held data, but ${found ?? 'no file system'} was found on it, not ${type}; it is left as it is`,
    );
  } else if (type === 'ext4') {
    // xfs replays its log when it is mounted.
    await runWithinMemory('e2fsck', ['-p', device], { acceptedCodes: REPAIRED });
  }
}

/** PostgreSQL, MySQL and Kafka take it for data. e2fsck makes another when it has something to put there. */
export async function removeLostAndFound(mountPoint: string): Promise<void> {
  await run('rmdir', ['--', join(mountPoint, 'lost+found')]);
}

export function hasResourceCapability(): boolean {
  const effective = /^CapEff:\s*(\w+)$/m.exec(readFileSync('/proc/self/status', 'utf8'))?.[1] ?? '0';
  return ((BigInt(`0x${effective}`) >> CAP_SYS_RESOURCE) & 1n) === 1n;
}

/** Why the kernel would refuse to grow it while it is mounted; undefined if it would not. */
export function refusalToGrow(type: FileSystem, isReadOnly: boolean): string | undefined {
  if (isReadOnly) return 'it is mounted read-only';
  if (type === 'xfs' || hasResourceCapability()) return undefined;
  return 'growing a mounted ext4 needs CAP_SYS_RESOURCE, which this node does not give';
}

/** Returns once the new size is durable. */
export async function growMounted(type: FileSystem, device: string, mountPoint: string): Promise<void> {
  await (type === 'xfs' ? run('xfs_growfs', ['-d', mountPoint]) : run('resize2fs', [device]));
  await run('sync', ['--file-system', '--', mountPoint]);
}

/** A full check, which writes nothing. */
export function isExt4Sound(device: string): Promise<boolean> {
  return runWithinMemory('e2fsck', ['-f', '-n', device]).then(
    () => true,
    () => false,
  );
}

/** Grows an unmounted ext4 to the size of its file. */
export async function growExt4File(lent: number, isSound: boolean): Promise<void> {
  if (!isSound) await runWithinMemory('e2fsck', ['-f', '-p', LENT_FILE], { lent, acceptedCodes: REPAIRED });
  // Zeroed inode tables would be most of the writes.
  await runWithinMemory('resize2fs', ['-f', LENT_FILE], { lent, env: { RESIZE2FS_FORCE_LAZY_ITABLE_INIT: '1' } });
}

/** What a mounted ext4 has noted since it was last checked. */
export async function ext4ErrorCount(deviceName: string): Promise<number> {
  return Number(await readKernelValue(`/sys/fs/ext4/${deviceName}/errors_count`).catch(() => 0));
}
