/** What an image's own bytes say about how it has been used. They are a tenant's, so no number in them is trusted. */
import { constants } from 'node:fs';
import { open } from 'node:fs/promises';
import type { FileHandle } from 'node:fs/promises';

export type SectorBytes = 512 | 4096;

const HEAD_BYTES = 8192;
const EXT_SUPERBLOCK_OFFSET = 1024;
const MBR_ENTRY_OFFSETS = [446, 462, 478, 494];

export interface ExtFileSystem {
  blockBytes: number;
  reservedBlocks: number;
  label: string;
  /** Empty until a file has been opened in it, or where the path is too long. */
  lastMountPoint: string;
}

async function withImage<T>(path: string, work: (image: FileHandle) => Promise<T>): Promise<T> {
  const image = await open(path, constants.O_RDONLY | constants.O_NOFOLLOW);
  return work(image).finally(() => image.close());
}

/** Zeros past the end. */
async function headAt(image: FileHandle, offset: number): Promise<Buffer> {
  return (await image.read(Buffer.alloc(HEAD_BYTES), 0, HEAD_BYTES, offset)).buffer;
}

function has(head: Buffer, offset: number, magic: string): boolean {
  return head.toString('latin1', offset, offset + magic.length) === magic;
}

function extIn(head: Buffer): ExtFileSystem | undefined {
  const superblock = head.subarray(EXT_SUPERBLOCK_OFFSET);
  if (superblock.readUInt16LE(56) !== 0xef53) return undefined;
  const text = (offset: number, length: number): string =>
    superblock.toString('utf8', offset, offset + length).split('\0')[0]!;
  return {
    blockBytes: 1024 * 2 ** superblock.readUInt32LE(24),
    reservedBlocks: superblock.readUInt32LE(8),
    label: text(120, 16),
    lastMountPoint: text(136, 64),
  };
}

/** FAT, NTFS and exFAT take the size from the device on which they are made. */
function bootSectorBytes(head: Buffer): SectorBytes | undefined {
  if (!has(head, 510, '\x55\xaa')) return undefined;
  const isExfat = has(head, 3, 'EXFAT   ');
  if (!isExfat && !has(head, 3, 'NTFS    ') && !has(head, 54, 'FAT') && !has(head, 82, 'FAT')) return undefined;
  const bytes = isExfat ? 2 ** head.readUInt8(108) : head.readUInt16LE(11);
  return bytes === 512 || bytes === 4096 ? bytes : undefined;
}

/** The smallest request that it makes of its device. Undefined if there is no file system that is known here. */
function fileSystemUnitBytes(head: Buffer): number | undefined {
  return has(head, 0, 'XFSB') ? head.readUInt16BE(102) : (bootSectorBytes(head) ?? extIn(head)?.blockBytes);
}

/** An MBR counts in sectors without saying how large they are. */
async function mbrSectorBytes(image: FileHandle, head: Buffer): Promise<SectorBytes | undefined> {
  if (!has(head, 510, '\x55\xaa')) return undefined;
  const { size } = await image.stat();
  const partitions = MBR_ENTRY_OFFSETS.map((entry) => ({
    start: head.readUInt32LE(entry + 8),
    length: head.readUInt32LE(entry + 12),
  })).filter(({ start, length }) => start > 0 && length > 0 && (start + length) * 512 <= size);
  if (partitions.some(({ start, length }) => (start + length) * 4096 > size)) return 512;
  for (const { start } of partitions) {
    for (const bytes of [512, 4096] as const) {
      if (fileSystemUnitBytes(await headAt(image, start * bytes)) !== undefined) return bytes;
    }
  }
  return undefined;
}

/** The sector size that the image's partition table or file system was made for. Undefined if either would do. */
export function sectorBytesNeededBy(path: string): Promise<SectorBytes | undefined> {
  return withImage(path, async (image) => {
    const head = await headAt(image, 0);
    // A GPT is in the second sector. One at 512 overwrites an earlier one at 4096, but not the other way round.
    for (const bytes of [4096, 512] as const) if (has(head, bytes, 'EFI PART')) return bytes;
    const unitBytes = fileSystemUnitBytes(head);
    if (unitBytes === undefined) return mbrSectorBytes(image, head);
    return unitBytes < 4096 ? 512 : bootSectorBytes(head);
  });
}

export function extFileSystemOf(path: string): Promise<ExtFileSystem | undefined> {
  return withImage(path, async (image) => extIn(await headAt(image, 0)));
}

export function fileSystemOf(path: string): Promise<'ext4' | 'xfs' | 'streams' | undefined> {
  return withImage(path, async (image) => {
    const head = await headAt(image, 0);
    if (has(head, 0, 'steadstr')) return 'streams';
    return has(head, 0, 'XFSB') ? 'xfs' : extIn(head) && 'ext4';
  });
}
