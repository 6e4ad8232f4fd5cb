/** Copies the recordings out of a stream volume's image, with no agent. */
import { randomUUID } from 'node:crypto';
import { link, mkdir, open, rm, stat } from 'node:fs/promises';
import type { FileHandle } from 'node:fs/promises';
import { join } from 'node:path';
import { MiB, formatBytes } from '../../crds/units.ts';
import { messageOf } from '../../lib/errors.ts';
import { loadAddon, native } from '../../node-agent/engine/addon.ts';
import type { StoredRecording } from '../../node-agent/engine/stream-volume-types.ts';
import { syncDirectory, unlessMissing } from '../../node-agent/state/files.ts';
import { InputError, printable } from '../input-error.ts';

const PIECE_BYTES = 4 * MiB;

function asInputError(error: unknown): never {
  throw new InputError(messageOf(error));
}

async function openImage(path: string): Promise<FileHandle> {
  if (await stat(path.replace(/(\.img)?$/, '.table')).catch(unlessMissing))
    throw new InputError(`${path} is one of several images of its volume; put them together with steadio join first`);
  const image = await open(path, 'r').catch(asInputError);
  // A block could otherwise pass to another recording while it is being copied.
  if (native().tryLock(image.fd)) return image;
  await image.close();
  throw new InputError(`${path} is in use; use steadio stream play, or export a snapshot`);
}

/** Returns its size, and the number of holes that retention has left in it. */
async function copyBlocks(image: FileHandle, blocks: Float64Array, file: FileHandle): Promise<[number, number]> {
  const buffer = Buffer.alloc(PIECE_BYTES);
  let [size, holes, end] = [0, 0, blocks[0]];
  for (let index = 0; index < blocks.length; index += 3) {
    const [offset = 0, position = 0, length = 0] = blocks.subarray(index, index + 3);
    for (let done = 0; done < length;) {
      const { bytesRead } = await image.read(buffer, 0, Math.min(PIECE_BYTES, length - done), position + done);
      if (bytesRead === 0) throw new Error('the image is cut short');
      await file.writeFile(buffer.subarray(0, bytesRead));
      done += bytesRead;
    }
    [size, holes, end] = [size + length, holes + Number(offset !== end), offset + length];
  }
  return [size, holes];
}

/** A name need not be text, so its path is bytes. */
function pathOf(directory: string, { name }: StoredRecording): Buffer {
  return Buffer.concat([Buffer.from(`${directory}/`), name]);
}

/** The file appears whole, and never in place of another. */
async function exportOne(image: FileHandle, recording: StoredRecording, directory: string): Promise<string> {
  const partial = join(directory, `.${randomUUID()}.partial`);
  const file = await open(partial, 'wx', 0o600);
  try {
    const [size, holes] = await copyBlocks(image, recording.blocks, file);
    if (recording.lastTime > 0) await file.utimes(new Date(), new Date(recording.lastTime));
    await file.sync();
    await link(partial, pathOf(directory, recording));
    return formatBytes(size) + (holes > 0 ? `, in ${holes + 1} parts with deleted data between them` : '');
  } finally {
    await file.close();
    await rm(partial);
  }
}

export async function exportRecordings(path: string, directory: string, names: string[]): Promise<number> {
  await loadAddon();
  const image = await openImage(path);
  try {
    const { recordings, damage } = await native()
      .readStreamStore(image.fd)
      .catch((error: unknown) => asInputError(`${path}: ${messageOf(error)}`));
    const unknown = names.find((name) => !recordings.some((each) => each.name.toString() === name));
    if (unknown !== undefined) throw new InputError(`${path} has no recording ${unknown}`);
    const chosen = recordings.filter(({ name }) => names.length === 0 || names.includes(name.toString()));
    await mkdir(directory, { recursive: true }).catch(asInputError);
    for (const each of chosen) {
      if (await stat(pathOf(directory, each)).catch(unlessMissing))
        throw new InputError(`${pathOf(directory, each).toString()} exists`);
    }

    const failures = damage ? [`${path}: ${damage}, so data may be missing or wrong`] : [];
    for (const each of chosen) {
      await exportOne(image, each, directory).then(
        (what) => console.log(printable(`${pathOf(directory, each).toString()}: ${what}`)),
        (error: unknown) => failures.push(`${each.name.toString()}: ${messageOf(error)}`),
      );
    }
    await syncDirectory(directory);
    if (failures.length > 0) throw new Error(failures.join('\n'));
    return 0;
  } finally {
    await image.close();
  }
}
