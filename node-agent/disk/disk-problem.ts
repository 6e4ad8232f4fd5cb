import { constants } from 'node:os';

/** A failure whose reason goes into a condition. */
export class DiskProblem extends Error {
  constructor(
    readonly reason:
      | 'DeviceMissing'
      | 'DirectoryMissing'
      | 'DirectoryUnmounted'
      | 'DirectoryReplaced'
      | 'DirectoryInUse'
      | 'DirectoryChanged'
      | 'OutOfSpace'
      | 'NoReflinks'
      | 'SourceMissing'
      | 'ImageMissing'
      | 'ImageInTheWay'
      | 'SectorsTooLarge'
      | 'Diverged',
    message: string,
  ) {
    super(message);
  }
}

/** By its number, since the addon's errors have no code. */
export function isDiskFull(error: unknown): boolean {
  const { errno = 0 } = error as NodeJS.ErrnoException;
  return [constants.errno.ENOSPC, constants.errno.EDQUOT].includes(-errno);
}
