// Writes numbered files through the page cache, and prints each number once the file and its name are fsynced.
// Ends at the end of its input, or at the first error. Usage: node durable-writer.js FOLDER
import { createHash } from 'node:crypto';
import { open, readFile, rename } from 'node:fs/promises';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';

/** The names are reused, so that the volume never fills. */
const FILES = 64;

function contentOf(number) {
  const seed = createHash('sha256').update(String(number)).digest();
  return Buffer.concat([Buffer.from(`${number}\n`), Buffer.alloc(1 + seed.readUInt16BE(0) * 3, seed)]);
}

/** Throws unless each file is whole, and at least as new as the last number that was printed for its name. */
export async function verifyDurable(folder, printed) {
  const last = Number(printed.trim().split('\n').at(-1));
  if (!(last > 0)) throw new Error('the writer acknowledged nothing');
  for (let number = Math.max(1, last - FILES + 1); number <= last; number++) {
    const found = await readFile(join(folder, `file-${number % FILES}`));
    const version = parseInt(found.toString('latin1', 0, 20));
    if (!(version >= number) || !found.equals(contentOf(version))) throw new Error(`file ${number} is not whole`);
  }
}

if (process.argv[1] === fileURLToPath(import.meta.url)) {
  const folder = process.argv[2];
  const directory = await open(folder);
  let going = true;
  process.stdin.on('end', () => (going = false)).resume();
  for (let number = 1; going; number++) {
    const file = await open(join(folder, 'next'), 'w');
    await file.writeFile(contentOf(number));
    await file.sync();
    await file.close();
    await rename(join(folder, 'next'), join(folder, `file-${number % FILES}`));
    await directory.sync();
    console.log(number);
  }
}
