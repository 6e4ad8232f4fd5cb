/** Two files on one disk can differ in speed, so the bare disk is measured on the very blocks of a volume's file. */
import assert from 'node:assert/strict';
import { MiB } from '../../../crds/units.ts';
import { run } from '../../cluster/commands.ts';
import { fio } from '../../mounts/support/fio.ts';
import type { Sandbox } from '../../mounts/support/sandbox.ts';

export interface Stretch {
  /** Where it begins in the volume's file, and in the volume's image. */
  inFile: number;
  inImage: number;
  bytes: number;
}

/** Writes `file` on a volume, and returns its longest stretch that is in one piece. */
export async function layOut(box: Sandbox, claim: string, bytes: number): Promise<Stretch> {
  const file = box.volume(claim, 'file');
  await fio(box, file, `--direct=1 --rw=write --bs=4m --size=${bytes} --end_fsync=1`);
  const listing = await run(['filefrag', '-v', '-b1', file]);
  const stretches: Stretch[] = [];
  for (const match of listing.matchAll(/^\s*\d+:\s*(\d+)\.\.\s*\d+:\s*(\d+)\.\.\s*\d+:\s*(\d+):/gm)) {
    const [inFile, inImage, length] = match.slice(1).map(Number) as [number, number, number];
    const last = stretches.at(-1);
    if (last && last.inImage + last.bytes === inImage) last.bytes += length;
    else stretches.push({ inFile, inImage, bytes: length });
  }
  const longest = stretches.sort((a, b) => b.bytes - a.bytes)[0];
  assert.ok(longest && longest.bytes >= bytes / 4, `${file} is in too many pieces:\n${listing}`);
  return { ...longest, bytes: Math.floor(longest.bytes / MiB) * MiB };
}

export function throughFile(file: string, { inFile, bytes }: Stretch): string {
  return `--filename=${file} --offset=${inFile} --size=${bytes}`;
}

/** Only while the volume is not mounted. */
export function throughImage(image: string, { inImage, bytes }: Stretch): string {
  return `--filename=${image} --offset=${inImage} --size=${bytes}`;
}
