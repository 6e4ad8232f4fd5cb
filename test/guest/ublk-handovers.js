// Run in a guest by ublk.test.ts: engine after engine takes over one busy device, as agents do in an upgrade.
import { execFileSync, spawn } from 'node:child_process';
import { closeSync, openSync, readFileSync, writeFileSync } from 'node:fs';
import { createRequire } from 'node:module';
import { setTimeout as delay } from 'node:timers/promises';

const [KEY, BYTES, PATIENCE_MS] = [1, 16 << 20, 60_000];
const addon = createRequire(import.meta.url)(process.env.STEADIO_ADDON);
writeFileSync('/run/image', Buffer.alloc(BYTES));
const image = openSync('/run/image', 'r+');
const arena = addon.createArena();
const number = await addon.addUblk(KEY, BYTES, 512);
const writes = () => Number(readFileSync(`/sys/block/ublkb${number}/stat`, 'utf8').trim().split(/\s+/)[4]);

for (let round = 0; round < Number(process.argv[2]); round++) {
  // A command that hangs in the kernel would keep this process from ending.
  const watchdog = setTimeout(() => console.log(`handovers: hang in round ${round}`), PATIENCE_MS);
  const engine = new addon.Engine('io_uring', arena);
  let queue;
  while ((queue = await addon.openUblkQueue(number)) === undefined) await delay(5);
  await engine.openUblk(KEY, queue, false);
  closeSync(queue);
  await addon.startUblk(number);
  await engine.attachUblk('volume', image, KEY);
  if (round === 0) {
    execFileSync('sh', ['-c', `echo none >/sys/block/ublkb${number}/queue/scheduler`]);
    // Each write asks for FUA, as a journal's commit does.
    const job = '--name=load --thread --direct=1 --sync=dsync --rw=randwrite --time_based --runtime=1h --numjobs=4';
    spawn('fio', [...job.split(' '), `--filename=/dev/ublkb${number}`], { stdio: 'ignore' });
  }
  for (const before = writes(); writes() < before + 16;) await delay(5);
  const [{ write }] = (await engine.snapshot()).volumes;
  if (!(write.syncs >= 8)) console.log(`handovers: ${write.syncs} flushes for 16 writes`);
  await engine.stop();
  clearTimeout(watchdog);
}
console.log('handovers: all served');
