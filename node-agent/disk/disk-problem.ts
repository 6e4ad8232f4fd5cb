/** A failure whose reason goes into a condition. */
export class DiskProblem extends Error {
  constructor(
    readonly reason:
      | 'DirectoryMissing'
      | 'DirectoryUnmounted'
      | 'DirectoryReplaced'
      | 'DirectoryInUse'
      | 'DirectoryChanged'
      | 'OutOfSpace'
      | 'NoReflinks'
      | 'SourceMissing'
      | 'ImageMissing',
    message: string,
  ) {
    super(message);
  }
}
