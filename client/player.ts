import { Readable } from 'node:stream';
import { Channel, askWithRing } from './channel.ts';
import type { Answer, Connection } from './connection.ts';
import { StreamError } from './errors.ts';
import { PAGE_BYTES, WORDS } from './ring.ts';
import type { Ring } from './ring.ts';

const DESCRIPTOR_WORDS = 4;
const KINDS = ['data', 'late', 'deleted', 'end', 'failed'] as const;

/** A time, or an offset in bytes. */
export type Position = Date | number;

export interface PlayOptions {
  /** The floor, and the pace, in bytes a second. Absent: best effort, as fast as that goes. */
  rate?: number;
  /** Absent: the oldest data that is left. */
  from?: Position;
  to?: Date;
  /** False: it ends at the recording's present end, even if that is still growing. */
  follow?: boolean;
  /** True: a block that is late is left out. Otherwise it is waited for. */
  gaps?: boolean;
}

export interface Gap {
  offset: number;
  length: number;
  /** Retention has deleted it, or it was late. */
  cause: 'deleted' | 'late';
}

function fieldsOf(position: Position | undefined): { from?: number; offset?: number } {
  return position instanceof Date ? { from: Math.max(0, position.getTime()) } : { offset: position };
}

/** The bytes of a recording. It emits `gap` with a Gap for what it leaves out, and `floor` as a Recorder does. */
export class Player extends Readable {
  readonly #channel: Channel;
  #options: PlayOptions;
  #ring?: Ring;
  /** The engine's last word on the ring. */
  #terms: Record<string, number> = {};
  #next = 0;
  #offset = 0;
  #time = 0;
  #hasFloor: boolean;
  #isWanted = false;
  #isStopped = false;
  /** Requests under way after which what the ring has now may be void. */
  #changes = 0;

  private constructor(
    directory: string,
    readonly recording: string,
    options: PlayOptions,
  ) {
    // The ring is its buffer. So it holds nothing that a seek would have to take back.
    super({ highWaterMark: 0 });
    this.#channel = new Channel(directory);
    this.#options = options;
    this.#hasFloor = Boolean(options.rate);
  }

  static async open(directory: string, name: string, options: PlayOptions): Promise<Player> {
    const player = new Player(directory, name, options);
    const channel = player.#channel;
    await channel
      .run((connection) => player.#open(connection, fieldsOf(options.from)))
      .catch((error: unknown) => {
        channel.close();
        throw error;
      });
    channel.reopen = async (connection) => {
      await player.#open(connection, { id: player.#terms.id, offset: player.#offset, resume: 0 });
      if (player.#isStopped) await connection.ask({ verb: 'stop' });
    };
    channel.onWake = () => player.#deliver();
    channel.onFailure = (error) => player.destroy(error);
    return player;
  }

  /** Of the next byte that it gives. */
  get offset(): number {
    return this.#offset - this.readableLength;
  }

  /** When the start of the last chunk was recorded, at the latest. */
  get time(): Date | undefined {
    return this.#time > 0 ? new Date(this.#time) : undefined;
  }

  get hasFloor(): boolean {
    return this.#hasFloor;
  }

  /** Resolves to the offset. Every chunk after that is from there on. */
  async seek(position: Position): Promise<number> {
    await this.#change((connection) => connection.ask({ verb: 'seek', fields: fieldsOf(position) }), true);
    return this.#terms.offset!;
  }

  /** If it is refused, the earlier rate holds. */
  async setRate(rate: number): Promise<void> {
    await this.#change((connection) => askWithRing(connection, { verb: 'rate', fields: { rate } }));
    this.#options = { ...this.#options, rate };
  }

  /** It gives nothing, and the engine reads nothing for it, until `start`. It keeps its admission. */
  async stop(): Promise<void> {
    this.#isStopped = true;
    await this.#channel.run((connection) => connection.ask({ verb: 'stop' }));
  }

  async start(): Promise<void> {
    this.#isStopped = false;
    await this.#change((connection) => connection.ask({ verb: 'start' }));
  }

  override _read(): void {
    this.#isWanted = true;
    this.#deliver();
  }

  override _destroy(error: Error | null, done: (error: Error | null) => void): void {
    this.#channel.close();
    this.#ring?.free();
    done(error);
  }

  /** Always with a new ring, since an engine that has gone may still be reading into the last. */
  async #open(connection: Connection, position: object): Promise<void> {
    const { rate, to, follow, gaps } = this.#options;
    const fields = { rate, to: to && Math.max(0, to.getTime()), follow, gaps, ...position };
    this.#changes++;
    const request = { verb: 'play', fields, name: this.recording };
    this.#adopt(await askWithRing(connection, request).finally(() => this.#changes--));
  }

  #adopt({ fields, ring }: Answer & { ring?: Ring }): void {
    if (ring) this.#ring?.free();
    this.#ring = ring ?? this.#ring;
    if (this.destroyed) this.#ring?.free();
    if (fields.first === undefined) return;
    [this.#terms, this.#next, this.#offset] = [fields, fields.first, fields.offset!];
  }

  async #change(ask: (connection: Connection) => Promise<Answer>, voidsBuffer = false): Promise<void> {
    this.#changes++;
    try {
      await this.#channel.run(async (connection) => this.#adopt(await ask(connection)));
      if (voidsBuffer) this.#dropBuffered();
    } finally {
      this.#changes--;
      setImmediate(() => this.#deliver());
    }
  }

  /** Reading is the only way to empty a Readable, and would hand the bytes to its listeners. */
  #dropBuffered(): void {
    if (this.readableLength === 0) return;
    const emit = Object.getOwnPropertyDescriptor(this, 'emit');
    this.emit = () => false;
    while (this.readableLength > 0) this.read();
    if (emit) Object.defineProperty(this, 'emit', emit);
    else Reflect.deleteProperty(this, 'emit');
  }

  #deliver(): void {
    while (!this.destroyed && this.#changes === 0) {
      const ring = this.#ring!;
      // First, so that no news can fall between its look and its wait.
      ring.set(WORDS.wantsWake, 1);
      const hasFloor = ring.get(WORDS.hasFloor) === 1;
      if (hasFloor !== this.#hasFloor) this.emit('floor', (this.#hasFloor = hasFloor));
      else if (this.#isWanted && !this.#isStopped && this.#next < ring.get(WORDS.done)) this.#takeSlot(ring);
      else return;
    }
  }

  #takeSlot(ring: Ring): void {
    const { slots = 0, slotBytes = 0, dataAt = 0 } = this.#terms;
    const slot = this.#next++ % slots;
    const word = (index: number): number => ring.get(WORDS.descriptors + slot * DESCRIPTOR_WORDS + index);
    const [offset, length, kind, time] = [word(0), word(1), KINDS[word(2)], word(3)];
    const start = dataAt + slot * slotBytes + (offset % PAGE_BYTES);
    const chunk = kind === 'data' ? Buffer.from(ring.bytes.subarray(start, start + length)) : null;
    this.#offset = offset + length;
    if (ring.advance(this.#next)) this.#channel.kick();
    if (kind === 'late' || kind === 'deleted') return void this.emit('gap', { offset, length, cause: kind });
    if (kind === 'failed') return void this.destroy(new StreamError('io', `the disk cannot read byte ${offset}`));
    if (chunk) this.#time = time;
    else this.#channel.close();
    this.#isWanted = false;
    this.push(chunk);
  }
}
