import { fstatSync } from 'node:fs';
import { Socket } from 'node:net';
import type { Readable } from 'node:stream';
import type { Recorder } from '../../client/index.ts';

const READ_BYTES = 1 << 20;

/**
 * Writes standard input to the recorder, and ends that with it. A pipe is read into one buffer again and again:
 * `process.stdin` makes a new one for each read, and collecting those costs more than all the rest of recording.
 */
export function feedFromInput(recorder: Recorder): Readable {
  const status = fstatSync(0);
  if (!status.isFIFO() && !status.isSocket()) {
    process.stdin.pipe(recorder);
    return process.stdin;
  }
  const buffer = Buffer.allocUnsafe(READ_BYTES);
  const callback = (length: number): boolean => {
    recorder.write(buffer.subarray(0, length));
    if (recorder.writableLength === 0) return true;
    // The ring is full, and the recorder still needs the buffer.
    recorder.write('', () => pipe.resume());
    return false;
  };
  const options = { fd: 0, readable: true, writable: false, onread: { buffer, callback } };
  const pipe: Socket = new Socket(options);
  return pipe.on('end', () => recorder.end());
}
