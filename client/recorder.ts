import { randomInt } from 'node:crypto';
import { Writable } from 'node:stream';
import { Channel, askWithRing } from './channel.ts';
import type { Connection, Request } from './connection.ts';
import { PAGE_BYTES, WORDS } from './ring.ts';
import type { Ring } from './ring.ts';

/** As in the index. */
const TICK_MS = 100;
const MARK_PLACES = 128;

export interface RecordOptions {
  /** The floor, in bytes a second. Absent: best effort. */
  rate?: number;
  /** Go on with the recording if it exists. Otherwise that is an error. */
  append?: boolean;
  /** Data that is older is deleted, unless it is kept. Absent: none is. */
  maxAgeMs?: number;
  /** The same for all but the newest so many bytes. */
  maxBytes?: number;
  /** Its oldest data makes way when the volume is full. Otherwise a full volume is an error. */
  recycle?: boolean;
  /** A power of two from 4096 on. Absent: chosen from the volume's size and the class. */
  blockBytes?: number;
  /** Gives the time of the bytes that are being written, for the index. Absent: `Date.now`. */
  clock?: () => number;
}

/**
 * Appends to a recording. All that was written is durable when it finishes. It emits `durable` with that length as it
 * grows, and `floor` with a boolean when the claim's reservation stops covering its rate, or covers it again.
 */
export class Recorder extends Writable {
  readonly #channel: Channel;
  readonly #token = randomInt(1, 2 ** 48);
  #options: RecordOptions;
  #ring!: Ring;
  #id = 0;
  #length = 0;
  #durableLength = 0;
  #hasFloor: boolean;
  /** Of the bytes since the last mark, and the number of marks. */
  #tick = 0;
  #marks = 0;
  /** A write that waits for room. */
  #blocked?: () => void;
  #isChangingRing = false;

  private constructor(
    directory: string,
    readonly recording: string,
    options: RecordOptions,
  ) {
    super();
    this.#channel = new Channel(directory);
    this.#options = options;
    this.#hasFloor = Boolean(options.rate);
  }

  static async open(directory: string, name: string, options: RecordOptions): Promise<Recorder> {
    const recorder = new Recorder(directory, name, options);
    await recorder.#open().catch((error: unknown) => {
      recorder.#channel.close();
      throw error;
    });
    return recorder;
  }

  /** The recording's length with all that has been handed to the engine, and the part of it that is durable. */
  get length(): number {
    return this.#length;
  }

  get durableLength(): number {
    return this.#durableLength;
  }

  get hasFloor(): boolean {
    return this.#hasFloor;
  }

  /**
   * Resolves when all earlier writes are durable. With a deadline it is refused at once, with the code `deadline`,
   * unless the disk can promise that; the data is then written at the stream's own pace.
   */
  async sync({ withinMs }: { withinMs?: number } = {}): Promise<{ isLate: boolean }> {
    await this.#afterWrites();
    const within = withinMs === undefined ? undefined : Math.floor(withinMs * 1000);
    const startMs = performance.now();
    await this.#channel.run((connection) => connection.ask({ verb: 'sync', fields: { within } }));
    this.#look();
    return { isLate: performance.now() - startMs > (withinMs ?? Infinity) };
  }

  /** If it is refused, the earlier rate holds. */
  async setRate(rate: number): Promise<void> {
    const change = async (connection: Connection): Promise<void> => {
      const { ring } = await askWithRing(connection, { verb: 'rate', fields: { rate } }, async (larger) => {
        this.#isChangingRing = true;
        await connection.ask({ verb: 'sync' });
        this.#ring.bytes.copy(larger.bytes, 0, 0, PAGE_BYTES);
        const page = this.#length - (this.#length % PAGE_BYTES);
        const from = placeIn(this.#ring, page);
        this.#ring.bytes.copy(larger.bytes, placeIn(larger, page), from, from + PAGE_BYTES);
      });
      if (ring) this.#ring.free();
      this.#ring = ring ?? this.#ring;
      this.#options = { ...this.#options, rate };
    };
    await this.#channel.run(change).finally(() => {
      this.#isChangingRing = false;
      this.#look();
    });
  }

  override _write(chunk: Buffer, _: BufferEncoding, done: (error?: Error) => void): void {
    for (let rest = chunk; rest.length > 0;) {
      const taken = this.#isChangingRing ? 0 : this.#put(rest);
      rest = rest.subarray(taken);
      if (taken > 0) continue;
      this.#blocked = () => this._write(rest, _, done);
      return this.#look();
    }
    done();
  }

  override _final(done: (error?: Error) => void): void {
    const end = async (connection: Connection): Promise<void> => {
      await connection.ask({ verb: 'end' });
      this.#look();
      this.#channel.close();
    };
    this.#channel.run(end).then(() => done(), done);
  }

  /** The engine still writes what is in the ring. */
  override _destroy(error: Error | null, done: (error: Error | null) => void): void {
    this.#channel.close(error ?? undefined);
    this.#durableLength = Math.max(this.#durableLength, this.#ring.get(WORDS.done));
    this.#ring.free();
    done(error);
  }

  #request(more: Request['fields'] = {}): Request {
    const { rate, append, maxAgeMs: maxAge, maxBytes, recycle, blockBytes: block } = this.#options;
    const fields = { token: this.#token, rate, append, maxAge, maxBytes, recycle, block, ...more };
    return { verb: 'record', fields, name: this.recording };
  }

  async #open(): Promise<void> {
    const { fields, ring } = await this.#channel.run((connection) => askWithRing(connection, this.#request()));
    this.#ring = ring!;
    this.#id = fields.id!;
    this.#length = this.#durableLength = fields.length!;
    this.#channel.reopen = (connection) =>
      connection.ask(this.#request({ id: this.#id, resume: this.#ring.get(WORDS.done) }), this.#ring);
    this.#channel.onWake = () => this.#look();
    this.#channel.onFailure = (error) => this.destroy(error);
    this.#look();
  }

  #afterWrites(): Promise<void> {
    if (this.writableLength === 0) return Promise.resolve();
    return new Promise((resolve, reject) => this.write('', (error) => (error ? reject(error) : resolve())));
  }

  /** The page with the last durable byte may be written again, so it stays too. */
  #room(): number {
    const durable = this.#ring.get(WORDS.done);
    return durable - (durable % PAGE_BYTES) + this.#ring.bytes.length - PAGE_BYTES - this.#length;
  }

  /** Returns how much it has taken. */
  #put(bytes: Buffer): number {
    const ring = this.#ring;
    const taken = bytes.copy(ring.bytes, placeIn(ring, this.#length), 0, Math.min(bytes.length, this.#room()));
    if (taken === 0) return 0;
    const tick = Math.max(this.#tick, Math.ceil((this.#options.clock ?? Date.now)() / TICK_MS));
    if (tick > this.#tick && this.#tick > 0) {
      const word = WORDS.marks + 2 * (this.#marks % MARK_PLACES);
      ring.set(word + 1, this.#tick * TICK_MS);
      ring.set(word, this.#length);
      ring.set(WORDS.markCount, ++this.#marks);
    }
    if (tick > this.#tick) ring.set(WORDS.time, (this.#tick = tick) * TICK_MS);
    if (ring.advance((this.#length += taken))) this.#channel.kick();
    return taken;
  }

  /** It asks to be woken first, so that no news can fall between its look and its wait. */
  #look(): void {
    if (this.destroyed) return;
    this.#ring.set(WORDS.wantsWake, 1);
    const [durable, hasFloor] = [this.#ring.get(WORDS.done), this.#ring.get(WORDS.hasFloor) === 1];
    const blocked = this.#isChangingRing || this.#room() === 0 ? undefined : this.#blocked;
    if (blocked) this.#blocked = undefined;
    if (durable > this.#durableLength) this.emit('durable', (this.#durableLength = durable));
    if (hasFloor !== this.#hasFloor) this.emit('floor', (this.#hasFloor = hasFloor));
    if (!this.destroyed) blocked?.();
  }
}

function placeIn({ bytes }: Ring, offset: number): number {
  return PAGE_BYTES + (offset % (bytes.length - PAGE_BYTES));
}
