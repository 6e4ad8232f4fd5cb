/** One connection to a stream volume's socket. docs/stream-protocol.md describes its lines. */
import { Socket } from 'node:net';
import { createInterface } from 'node:readline';
import { native } from '../node-agent/engine/addon.ts';
import { StreamError } from './errors.ts';
import type { StreamErrorCode } from './errors.ts';
import type { Ring } from './ring.ts';

const VERSION = 1;

export interface Request {
  verb: string;
  fields?: Record<string, number | boolean | undefined>;
  name?: string;
}

export interface Line {
  /** Its leading words. */
  words: string[];
  fields: Record<string, number>;
  /** Its name or its text. */
  rest: string;
}

export interface Answer {
  fields: Record<string, number>;
  /** Those that came before the last. */
  lines: Line[];
}

/** The engine has gone, and another may come. */
export class Disconnected extends Error {}

function format({ verb, fields = {}, name }: Request): string {
  const parts = Object.entries({ version: VERSION, ...fields }).flatMap(([key, value]) => {
    if (value === undefined) return [];
    if (Number.isSafeInteger(Number(value)) && Number(value) >= 0) return `${key}=${Number(value)}`;
    throw new StreamError('invalid', `${key} must be a whole number that is not negative, not ${value}`);
  });
  // The engine checks the rest, but these would end the line or overrun it.
  if (name !== undefined && (/\p{Cc}/u.test(name) || Buffer.byteLength(name) > 200))
    throw new StreamError('invalid', 'a name has 1 to 200 bytes, and no control character');
  return `${[verb, ...parts, ...(name === undefined ? [] : [`name=${name}`])].join(' ')}\n`;
}

function parse(text: string): Line {
  const [, head = text, rest = ''] = /^(.*?) (?:name|text)=(.*)$/s.exec(text) ?? [];
  const parts = head.split(' ').map((part) => part.split('='));
  const pairs = parts.filter((part) => part.length === 2);
  return {
    words: parts.filter((part) => part.length === 1).flat(),
    fields: Object.fromEntries(pairs.map(([key, value]) => [key!, Number(value)])),
    rest,
  };
}

export class Connection {
  /** Called when there may be news in the ring. */
  onWake?: () => void;
  /** Called once, with a Disconnected or with the engine's reason, unless it was closed here. */
  onEnd?: (error: Error) => void;
  readonly #descriptor: number;
  readonly #socket: Socket;
  #ending?: Error;
  #pending?: { lines: Line[]; resolve(answer: Answer): void; reject(error: Error): void };

  /** `folder` is a descriptor of the volume's mount. */
  constructor(folder: number) {
    this.#descriptor = native().connectToStreams(folder);
    this.#socket = new Socket({ fd: this.#descriptor, readable: true, writable: false });
    createInterface({ input: this.#socket })
      .on('line', (text) => this.#take(text))
      .on('error', () => {});
    this.#socket.on('error', () => {}).on('close', () => this.#end(new Disconnected()));
  }

  /** One at a time. */
  ask(request: Request, ring?: Ring): Promise<Answer> {
    return new Promise((resolve, reject) => {
      const line = format(request);
      if (this.#ending) return reject(this.#ending);
      this.#pending = { lines: [], resolve, reject };
      // If that fails, the reason is still to be read.
      this.#send(line, ring);
    });
  }

  kick(): void {
    this.#send('\n');
  }

  close(): void {
    this.onEnd = undefined;
    this.#end(new StreamError('unreachable', 'the stream has been closed'));
  }

  #send(text: string, ring?: Ring): void {
    // Its number may belong to another file by now.
    if (!this.#socket.destroyed) native().sendToStreams(this.#descriptor, text, ring?.descriptor);
  }

  #take(text: string): void {
    if (this.#ending) return;
    if (text === '') return this.onWake?.();
    const line = parse(text);
    const [kind, code] = line.words;
    const error = (): StreamError => new StreamError(code as StreamErrorCode, line.rest, line.fields);
    if (kind === 'failed') return this.#end(error());
    const pending = this.#pending;
    if (kind !== 'ok' && kind !== 'refused') return void pending?.lines.push(line);
    this.#pending = undefined;
    if (kind === 'ok') pending?.resolve({ fields: line.fields, lines: pending.lines });
    else pending?.reject(error());
  }

  #end(error: Error): void {
    if (this.#ending) return;
    this.#ending = error;
    this.#socket.destroy();
    this.#pending?.reject(error);
    this.onEnd?.(error);
  }
}
