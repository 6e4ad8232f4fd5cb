/** What is written on a device. Everything here only reads. */
import type { FileHandle } from 'node:fs/promises';
import { MiB } from '../../crds/units.ts';
import { XFS_IN_PROGRESS_OFFSET } from '../volumes/file-system.ts';
import { LENT_FILE, run } from '../volumes/programs.ts';

export interface Signature {
  /** Such as "xfs", "LVM2_member" or "gpt". */
  type: string;
  uuid: string | undefined;
}

/** All of them: blkid would stop at the first, and gives up where two disagree. */
export async function signaturesOn({ fd }: FileHandle): Promise<Signature[]> {
  const listing = await run('wipefs', ['--no-act', '--noheadings', '--output=TYPE,UUID', LENT_FILE], { lent: fd });
  const rows = listing.split('\n').filter(Boolean);
  return rows.map((row) => row.trim().split(/\s+/)).map(([type = '', uuid]) => ({ type, uuid }));
}

/** The UUID of an xfs that is the only thing there. */
export function soleXfsOf([first, ...others]: Signature[]): string | undefined {
  return first?.type === 'xfs' && others.length === 0 ? first.uuid : undefined;
}

/** Whether the xfs on it is from a mkfs that was cut off. */
export async function isUnfinished(handle: FileHandle): Promise<boolean> {
  return (await handle.read(Buffer.alloc(1), 0, 1, XFS_IN_PROGRESS_OFFSET)).buffer[0] !== 0;
}

/** It fails on a device that cannot be read, where a probe would report no signature. */
export async function hasZeroEnds(handle: FileHandle, sizeBytes: number): Promise<boolean> {
  const [zeros, found] = [Buffer.alloc(MiB), Buffer.alloc(MiB)];
  let isZero = true;
  for (const position of [0, sizeBytes - MiB]) {
    if ((await handle.read(found, 0, MiB, position)).bytesRead < MiB) throw new Error('it ends before its size');
    isZero &&= found.equals(zeros);
  }
  return isZero;
}
