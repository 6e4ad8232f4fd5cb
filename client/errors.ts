/** Why the volume did not do what was asked. docs/stream-protocol.md describes each. */
export type StreamErrorCode =
  | 'rate'
  | 'deadline'
  | 'exists'
  | 'missing'
  | 'in-use'
  | 'full'
  | 'limit'
  | 'read-only'
  | 'invalid'
  | 'io'
  | 'busy'
  | 'ring'
  /** These two are the client's own: the folder is no stream volume, or its agent does not answer. */
  | 'not-a-volume'
  | 'unreachable';

export class StreamError extends Error {
  override readonly name = 'StreamError';

  constructor(
    readonly code: StreamErrorCode,
    message: string,
    /** With the code `rate`, `fits` is the most bytes a second that would be admitted. */
    readonly details: Readonly<Record<string, number>> = {},
  ) {
    super(message);
  }
}
