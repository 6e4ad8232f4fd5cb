import assert from 'node:assert/strict';
import { mkdirSync } from 'node:fs';
import { test } from 'node:test';
import { setTimeout as delay } from 'node:timers/promises';
import { run } from '../cluster/commands.ts';
import { claim, disk, qosClass, reservation } from '../support/manifests.ts';
import { ok } from '../support/ok.ts';
import { seededRandom } from '../support/random.ts';
import { eventually } from '../support/wait.ts';
import { Sandbox } from './support/sandbox.ts';
import { startDurableWriter, startFio, startSqlite } from './support/workloads.ts';

const KILLS = Number(process.env.STEADIO_TEST_KILLS ?? 15);

test(`${KILLS} SIGKILLs at random moments cost no IO error and no byte`, async (t) => {
  const box = new Sandbox(t);
  const claims = ['direct', 'buffered', 'database'];
  const reserved = reservation('database', { write: { bandwidth: '4Mi' } });
  await box.start([disk(box.diskDirectory), qosClass(), ...claims.map((name) => claim(name)), reserved]);
  // As the kubelet does for a subPath.
  const subPath = `${box.path}/sub-path`;
  for (const folder of [subPath, box.volume('buffered', 'sub')]) mkdirSync(folder);
  await run(['mount', '--bind', box.volume('buffered', 'sub'), subPath]);
  const mounts = await box.mounts(box.path);

  const [fio, writer, sqlite] = [
    startFio(box, box.volume('direct')),
    startDurableWriter(box, subPath),
    startSqlite(box, box.volume('database')),
  ];
  const progress = async () => {
    const before = writer.acknowledged();
    await eventually(() => ok(writer.acknowledged() > before + 1 || writer.child.exitCode !== null), 120_000);
  };
  const random = seededRandom(KILLS);
  for (let kill = 0; kill < KILLS; kill++) {
    // One kill in four falls during the recovery from the last.
    if (kill % 4 !== 3) await progress();
    await delay(random() * (kill % 4 === 3 ? 1000 : 200));
    await box.kill();
    await box.begin(undefined, { STEADIO_IO_BACKEND: random() < 0.5 ? 'aio' : 'io_uring' });
  }
  await box.ready();
  await progress();
  await Promise.all([fio.finish(), writer.finish(), sqlite.finish()]);
  assert.deepEqual(await box.mounts(box.path), mounts);
  t.diagnostic(`${writer.acknowledged()} files were fsynced`);

  // Through a new mount, so that what is verified is on the disk and not in the page cache.
  await run(['umount', subPath]);
  await box.stop();
  for (const name of claims) await run(['e2fsck', '-fn', box.image(name)]);
  await box.start();
  await run(['mount', '--bind', box.volume('buffered', 'sub'), subPath]);
  await Promise.all([writer.verify(), sqlite.verify()]);
});
