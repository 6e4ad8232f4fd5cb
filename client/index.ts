/** The library for stream volumes: `import { StreamVolume } from 'steadio'`. docs/streams.md is its guide. */
export { StreamError } from './errors.ts';
export type { StreamErrorCode } from './errors.ts';
export type { Gap, PlayOptions, Player, Position } from './player.ts';
export type { RecordOptions, Recorder } from './recorder.ts';
export { StreamVolume } from './volume.ts';
export type { Listing, RecordingInfo, TimeRange } from './volume.ts';
