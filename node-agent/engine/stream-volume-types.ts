/** Stream volumes, as native/binding defines them. */
import type { EngineSource } from './array-types.ts';
import type { EngineStream } from './stream-types.ts';

/** The claim's own floors and limits. */
export interface StreamsPolicy {
  read?: EngineStream;
  write?: EngineStream;
}

export interface StreamsOfWay {
  streams: number;
  /** Those that were admitted, and that the reservation no longer covers. */
  withoutFloor: number;
  admittedBytesPerSecond: number;
  /** Those with a rate that have come back since the volume was attached. */
  resumed: number;
  /** The time so far in which a request was outstanding past its deadline. */
  overdueMicroseconds: number;
}

export interface StreamsStatus {
  name: string;
  /** Why the store cannot be opened. */
  problem?: string;
  totalBytes: number;
  freeBytes: number;
  recordings: number;
  read: StreamsOfWay;
  write: StreamsOfWay;
}

export interface StreamVolumeCalls {
  /** It listens in `folder`. With `isBlank` it may format; with `isResumed`, earlier clients may come back. */
  attachStreams(
    volume: string,
    source: EngineSource,
    folder: number,
    options: { isBlank: boolean; isResumed: boolean; policy: StreamsPolicy },
  ): Promise<void>;
  setStreamsPolicy(volume: string, policy: StreamsPolicy): Promise<void>;
  /** Resolves when the store is open, and all that recorders have put in their rings by now is durable. */
  syncStreams(volume: string): Promise<void>;
}

export interface StoredRecording {
  name: Buffer;
  /** In milliseconds since 1970. */
  lastTime: number;
  /** For each block in order: its offset in the recording, its position in the image, and its length. */
  blocks: Float64Array;
}

export interface StreamClientCalls {
  /** To the socket in a folder. Throws ECONNREFUSED or EAGAIN while no engine answers there. */
  connectToStreams(folder: number): number;
  /** Returns whether it was sent. */
  sendToStreams(socket: number, text: string, attachment?: number): boolean;
  createRing(bytes: number): { descriptor: number; memory: ArrayBuffer };
  /** Unmaps it now, and leaves its views empty. */
  freeRing(memory: ArrayBuffer): void;
  /** `damage` says why something may be missing. */
  readStreamStore(image: number): Promise<{ recordings: StoredRecording[]; damage?: string }>;
}
