import { loadAddon } from '../node-agent/engine/addon.ts';
import { Channel, askWithRing, isRefusal } from './channel.ts';
import type { Connection, Line, Request } from './connection.ts';
import { Player } from './player.ts';
import type { PlayOptions } from './player.ts';
import { Recorder } from './recorder.ts';
import type { RecordOptions } from './recorder.ts';
import { PAGE_BYTES } from './ring.ts';
import type { Ring } from './ring.ts';

export interface RecordingInfo {
  name: string;
  /** The offset of the oldest byte that retention has left, and that of the end. */
  start: number;
  length: number;
  /** What is left between those. */
  storedBytes: number;
  /** Absent while it is empty. */
  from?: Date;
  to?: Date;
  isGrowing: boolean;
  keptRanges: number;
  retention: Pick<RecordOptions, 'maxAgeMs' | 'maxBytes' | 'recycle'>;
}

export interface Listing {
  recordings: RecordingInfo[];
  totalBytes: number;
  freeBytes: number;
}

/** An end that is absent is open. */
export interface TimeRange {
  from?: Date;
  to?: Date;
}

interface Reader {
  channel: Channel;
  /** With the connection that it belongs to. */
  ring?: [Ring, Connection];
}

function infoOf({ fields, rest: name }: Line): RecordingInfo {
  const { start = 0, length = 0, bytes = 0, from = 0, to = 0, growing, kept = 0, maxAge, maxBytes, recycle } = fields;
  return {
    name,
    start,
    length,
    storedBytes: bytes,
    ...(to > 0 && { from: new Date(from), to: new Date(to) }),
    isGrowing: growing === 1,
    keptRanges: kept,
    retention: { ...(maxAge && { maxAgeMs: maxAge }), ...(maxBytes && { maxBytes }), recycle: recycle === 1 },
  };
}

/** A mounted stream volume. What it refuses is thrown as a StreamError. */
export class StreamVolume {
  /** Those that no read is using. */
  readonly #readers: Reader[] = [];
  #isClosed = false;

  private constructor(readonly directory: string) {}

  /** `directory` is where the volume is mounted. */
  static async open(directory: string): Promise<StreamVolume> {
    await loadAddon();
    return new StreamVolume(directory);
  }

  /** Resolves once the stream is admitted. */
  record(name: string, options: RecordOptions = {}): Promise<Recorder> {
    return Recorder.open(this.directory, name, options);
  }

  play(name: string, options: PlayOptions = {}): Promise<Player> {
    return Player.open(this.directory, name, options);
  }

  /**
   * Up to 1 MiB, and less at the recording's end or before a hole. With a deadline it is refused at once, with the code
   * `deadline`, unless the disk can promise that.
   */
  async read(
    name: string,
    offset: number,
    length: number,
    { withinMs }: { withinMs?: number } = {},
  ): Promise<{ data: Buffer; isLate: boolean }> {
    const startMs = performance.now();
    const within = withinMs === undefined ? undefined : Math.floor(withinMs * 1000);
    const request = { verb: 'read', fields: { offset, length, within }, name };
    const reader = this.#readers.pop() ?? { channel: new Channel(this.directory) };
    const read = async (connection: Connection): Promise<Buffer> => {
      if (reader.ring?.[1] !== connection) {
        // With no bytes, so that a refusal of the deadline cannot cost the ring.
        const { ring } = await askWithRing(connection, { verb: 'read', name });
        reader.ring?.[0].free();
        reader.ring = [ring!, connection];
      }
      const { fields } = await connection.ask(request);
      const start = PAGE_BYTES + (offset % PAGE_BYTES);
      return Buffer.from(reader.ring[0].bytes.subarray(start, start + fields.length!));
    };
    try {
      const data = await reader.channel.run(read);
      return { data, isLate: performance.now() - startMs > (withinMs ?? Infinity) };
    } finally {
      this.#readers.push(reader);
      if (this.#isClosed) this.close();
    }
  }

  list(): Promise<Listing> {
    return this.#once(async (connection) => {
      const recordings: RecordingInfo[] = [];
      for (;;) {
        const { lines, fields } = await connection.ask({ verb: 'list', name: recordings.at(-1)?.name });
        recordings.push(...lines.map(infoOf));
        if (fields.more !== 1) return { recordings, totalBytes: fields.total!, freeBytes: fields.free! };
      }
    });
  }

  /** These three resolve when the change is durable. */
  async remove(name: string): Promise<void> {
    let attempts = 0;
    await this.#once(async (connection) => {
      attempts++;
      await connection.ask({ verb: 'remove', name }).catch((error: unknown) => {
        // An engine that went away before its reply may have removed it.
        if (isRefusal(error, 'busy')) attempts--;
        if (!isRefusal(error, 'missing') || attempts === 1) throw error;
      });
    });
  }

  /** Retention leaves what was recorded in this range, or will be. */
  keep(name: string, range: TimeRange = {}): Promise<void> {
    return this.#mark('keep', name, range);
  }

  release(name: string, range: TimeRange = {}): Promise<void> {
    return this.#mark('release', name, range);
  }

  /** Closes the connections that `read` has left open. Recorders and players end by themselves. */
  close(): void {
    this.#isClosed = true;
    for (const { channel, ring } of this.#readers.splice(0)) {
      channel.close();
      ring?.[0].free();
    }
  }

  async #mark(verb: string, name: string, { from, to }: TimeRange): Promise<void> {
    const timeOf = (date?: Date): number | undefined => date && Math.max(0, date.getTime());
    const request: Request = { verb, fields: { from: timeOf(from), to: timeOf(to) }, name };
    await this.#once((connection) => connection.ask(request));
  }

  #once<T>(work: (connection: Connection) => Promise<T>): Promise<T> {
    const channel = new Channel(this.directory);
    return channel.run(work).finally(() => channel.close());
  }
}
