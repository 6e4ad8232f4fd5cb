/** Puts a volume's images together as one plain image. It needs no agent, no root and no compiler. */
import { open, rename, rm, stat } from 'node:fs/promises';
import type { FileHandle } from 'node:fs/promises';
import { dirname } from 'node:path';
import { describeLayout } from '../../crds/layout.ts';
import { MiB, formatBytes } from '../../crds/units.ts';
import { messageOf } from '../../lib/errors.ts';
import { assemble } from '../../node-agent/array/assembly.ts';
import type { Stored } from '../../node-agent/array/members.ts';
import { readLog } from '../../node-agent/array/mirror-record.ts';
import { runsOf, sizeOfShape, tableFile } from '../../node-agent/array/table.ts';
import type { Shape } from '../../node-agent/array/table.ts';
import { syncDirectory, unlessMissing } from '../../node-agent/state/files.ts';
import { InputError, printable } from '../input-error.ts';

const PIECE_BYTES = 4 * MiB;

/** A path stands for its disk. */
type Given = Stored & { disk: { name: string } };

function beside(image: string, kind: string): string {
  return image.replace(/(\.img)?$/, `.${kind}`);
}

async function readGiven(path: string): Promise<Given> {
  const found = await stat(path).catch((error) => {
    throw new InputError(messageOf(error));
  });
  const table = await tableFile.read(beside(path, 'table'));
  if (!table)
    throw new InputError(`${path} has no ${beside(path, 'table')} beside it, so it is a whole volume already`);
  if (await stat(beside(path, 'redo')).catch(unlessMissing))
    throw new InputError(`the growth of ${path} was cut off; let an agent mount the volume once, which finishes it`);
  return { table, imageBytes: found.size, log: await readLog(beside(path, 'log')), disk: { name: path } };
}

/** By column, the one to read first. An image with no log is used only if it is the only one given of its column. */
function choose(given: Given[]): { shape: Shape; columns: string[][] } {
  if (new Set(given.map(({ table }) => table.id)).size > 1)
    throw new InputError('the images are not all of one volume');
  const { shape, columns } = assemble(given);
  const paths = columns.map(({ current, diverged }, column) => {
    const own = given.filter(({ table }) => table.column === column);
    const usable = own.length === 1 && !own[0]!.log ? own : current;
    if (usable.length > 0) return usable.map(({ disk }) => disk.name);
    const names = own.map(({ disk }) => disk.name).join(' and ');
    if (diverged.length > 0) throw new InputError(`${names} have been used apart; give only the one that you want`);
    if (names) throw new InputError(`${names}: rebuilt only in part; give the copy that it was being rebuilt from`);
    throw new InputError(`no image of stripe ${column + 1} is given; the volume has ${describeLayout(shape.layout)}`);
  });
  return { shape, columns: paths };
}

/** A copy that cannot read the range is passed over. An image that was away while the volume grew ends early. */
async function readFromAny(copies: FileHandle[], buffer: Buffer, position: number): Promise<void> {
  for (const copy of copies) {
    try {
      const { bytesRead } = await copy.read(buffer, 0, buffer.length, position);
      return void buffer.fill(0, bytesRead);
    } catch (error) {
      if (copy === copies.at(-1)) throw error;
    }
  }
}

async function copyOut(shape: Shape, columns: FileHandle[][], output: FileHandle): Promise<void> {
  const [buffer, zeros] = [Buffer.alloc(PIECE_BYTES), Buffer.alloc(PIECE_BYTES)];
  await output.truncate(sizeOfShape(shape));
  for (const { column, columnOffset, offset, length } of runsOf(shape)) {
    for (let done = 0; done < length; done += PIECE_BYTES) {
      const piece = buffer.subarray(0, Math.min(PIECE_BYTES, length - done));
      await readFromAny(columns[column]!, piece, columnOffset + done);
      if (piece.equals(zeros.subarray(0, piece.length))) continue;
      const { bytesWritten } = await output.write(piece, 0, piece.length, offset + done);
      if (bytesWritten < piece.length) throw new Error('the disk of the output is full');
    }
  }
  await output.sync();
}

export async function join(images: string[], { output }: { output: string }): Promise<number> {
  const { shape, columns } = choose(await Promise.all([...new Set(images)].map(readGiven)));
  if (await stat(output).catch(unlessMissing)) throw new InputError(`--output: ${output} exists`);
  const partial = `${output}.partial`;
  const target = await open(partial, 'wx', 0o600).catch((error) => {
    throw new InputError(`--output: ${messageOf(error)}`);
  });
  const files: FileHandle[][] = [];
  try {
    for (const paths of columns) files.push(await Promise.all(paths.map((path) => open(path, 'r'))));
    await copyOut(shape, files, target);
    await rename(partial, output);
    await syncDirectory(dirname(output));
  } finally {
    await Promise.all([target, ...files.flat()].map((file) => file.close()));
    await rm(partial, { force: true });
  }
  const from = columns.map(([first]) => first).join(', ');
  console.log(printable(`${output} has the volume's ${formatBytes(sizeOfShape(shape))}, from ${from}.`));
  return 0;
}
