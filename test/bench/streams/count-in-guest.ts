// The guest's side of `npm run bench streams-instructions`. Prints the instructions for each MiB, in each way.
// Usage: count-in-guest COMMAND MOUNTS DISK_DIRECTORY
import { execFileSync, spawn } from 'node:child_process';
import { once } from 'node:events';
import { closeSync, constants, fdatasyncSync, openSync, readFileSync, writeSync } from 'node:fs';
import type { Writable } from 'node:stream';
import { finished } from 'node:stream/promises';
import { StreamVolume } from '../../../client/index.ts';
import { Ring } from '../../../client/ring.ts';

const [command, mounts, disk] = process.argv.slice(2) as [string, string, string];
const MIB = Buffer.alloc(1 << 20, 1);
const [WARMING, COUNTED, SYNCED] = [32, 96, 8];

/** In nanoseconds, each of which is an instruction there. Idle time is left out. */
const busy = () => Number(/^cpu0(?: \d+){6} (\d+)/m.exec(readFileSync('/proc/schedstat', 'utf8'))![1]);

async function perMiB(write: (index: number) => unknown): Promise<number> {
  for (let index = 1; index <= WARMING; index++) await write(index);
  const before = busy();
  for (let index = 1; index <= COUNTED; index++) await write(index);
  return (busy() - before) / COUNTED;
}

const synced = (file: number, data: Buffer) => (index: number) => {
  writeSync(file, data);
  if (index % SYNCED === 0) fdatasyncSync(file);
};
const into = (stream: Writable) => () => new Promise((resolve) => stream.write(MIB, resolve));

const volume = await StreamVolume.open(`${mounts}/library`);

// A ring's memory is aligned, as direct IO needs. The file is allocated first, as an image is.
const aligned = new Ring(MIB.length).bytes.fill(1);
execFileSync('fallocate', ['-l', `${WARMING + COUNTED}M`, `${disk}/plain`]);
const plain = openSync(`${disk}/plain`, constants.O_WRONLY | constants.O_DIRECT);
const counts = [await perMiB(synced(plain, aligned))];

const file = openSync(`${mounts}/files/recording`, 'w');
counts.push(await perMiB(synced(file, MIB)));
closeSync(file);

const recorder = await volume.record('recording');
counts.push(await perMiB(into(recorder)));
await finished(recorder.end());

const child = spawn(process.execPath, [command, 'stream', 'record', `${mounts}/pipe`, 'recording'], {
  stdio: ['pipe', 'inherit', 'inherit'],
});
counts.push(await perMiB(into(child.stdin)));
child.stdin.end();
await once(child, 'exit');
console.log(`counts ${JSON.stringify(counts)}`);
