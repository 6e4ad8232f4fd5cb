/**
 * mkfs zeroes a journal without writing it, so its blocks are still unwritten in the image. Each commit to such a block
 * costs the Disk's file system a commit of its own, and a disk that seeks two more seeks and a rotation.
 */
import { KiB, MiB } from '../../crds/units.ts';
import { EXT4_BLOCK_BYTES, type FileSystem } from './file-system.ts';
import { run } from './programs.ts';

/** A pod is waiting, and a large journal or a small `limit` could keep it for minutes. */
const PATIENCE_MS = 10_000;
const FIRST_PIECE_BYTES = 256 * KiB;
const LARGEST_PIECE_BYTES = 16 * MiB;

export interface ByteRange {
  start: number;
  end: number;
}

async function ext4Journal(device: string): Promise<ByteRange[]> {
  const extents = await run('debugfs', ['-R', 'dump_extents -l <8>', device]);
  // Each line has a range of the journal's blocks, and then one of the device's.
  return [...extents.matchAll(/\d+ - +\d+ +(\d+) - +(\d+)/g)].map(([, first, last]) => ({
    start: Number(first) * EXT4_BLOCK_BYTES,
    end: (Number(last) + 1) * EXT4_BLOCK_BYTES,
  }));
}

async function xfsLog(device: string): Promise<ByteRange[]> {
  const superblock = await run('xfs_db', ['-r', '-c', 'sb 0', '-c', 'print', device]);
  const field = (name: string): number => Number(new RegExp(`^${name} = (\\d+)$`, 'm').exec(superblock)?.[1]);
  // A block's number has its allocation group in the high bits.
  const [number, groupSpan] = [field('logstart'), 2 ** field('agblklog')];
  const first = Math.floor(number / groupSpan) * field('agblocks') + (number % groupSpan);
  return [{ start: first * field('blocksize'), end: (first + field('logblocks')) * field('blocksize') }];
}

/** In the order in which the file system uses them. */
export function findJournal(device: string, type: FileSystem): Promise<ByteRange[]> {
  return type === 'xfs' ? xfsLog(device) : ext4Journal(device);
}

/** Writes back what it reads, so it may stop anywhere. The file system must not be mounted. */
export async function writeJournalOnce(device: string, type: FileSystem, patienceMs = PATIENCE_MS): Promise<void> {
  const deadline = performance.now() + patienceMs;
  let pieceBytes = FIRST_PIECE_BYTES;
  for (const { start, end } of await findJournal(device, type)) {
    for (let offset = start; offset < end && performance.now() < deadline;) {
      const bytes = Math.min(pieceBytes, end - offset);
      const place = [`if=${device}`, `of=${device}`, `skip=${offset}`, `seek=${offset}`, `bs=${bytes}`, 'count=1'];
      await run('dd', [...place, 'iflag=direct,skip_bytes', 'oflag=direct,seek_bytes', 'conv=notrunc,nocreat']);
      offset += bytes;
      pieceBytes = Math.min(2 * pieceBytes, LARGEST_PIECE_BYTES);
    }
  }
}
