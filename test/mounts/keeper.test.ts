import assert from 'node:assert/strict';
import { chmodSync, closeSync, existsSync, readlinkSync, statSync } from 'node:fs';
import { readFile, writeFile } from 'node:fs/promises';
import { test } from 'node:test';
import { setTimeout as delay } from 'node:timers/promises';
import { loadAddon, native } from '../../node-agent/engine/addon.ts';
import { dismissKeeper, isKeeperStaying, keeperCommand, keeperSocket } from '../../node-agent/keeper/keeper.ts';
import { loopLabel } from '../../node-agent/volumes/loop-devices.ts';
import { run } from '../cluster/commands.ts';
import { STEADIO, steadio } from '../support/command.ts';
import { claim, disk } from '../support/manifests.ts';
import { ok } from '../support/ok.ts';
import { seededRandom } from '../support/random.ts';
import { eventually } from '../support/wait.ts';
import { Sandbox } from './support/sandbox.ts';
import { startDurableWriter, startFio } from './support/workloads.ts';

await loadAddon();

async function startWithWriter(t) {
  const box = new Sandbox(t);
  await box.start([disk(box.diskDirectory), claim('a')]);
  const writer = startDurableWriter(box, box.volume('a'));
  await eventually(() => ok(writer.acknowledged() > 20));
  return { box, writer };
}

test('a keeper that is killed is replaced, and the new one carries the volumes through a kill of the server', async (t) => {
  const { box, writer } = await startWithWriter(t);
  const fio = startFio(box, box.volume('a'));
  await box.killKeeper();
  await eventually(async () => {
    const held = Object.values(await native().keeperList(keeperSocket(box.stateDirectory)));
    held.forEach(closeSync);
    assert.equal(held.length, 3);
  });
  await box.kill();
  await box.start();
  await Promise.all([fio.finish(), writer.finish()]);
  await writer.verify();
});

for (const mountsAreDropped of [false, true]) {
  test(`with both killed${mountsAreDropped ? ' and the mounts dropped' : ''}, the next start has all that was fsynced`, async (t) => {
    const { box, writer } = await startWithWriter(t);
    const [{ key }] = box.records();
    box.server.child.kill('SIGSTOP');
    await box.killKeeper();
    await box.kill();
    assert.notEqual((await writer.ended).code, 0);
    if (mountsAreDropped) await run(['umount', box.volume('a')]);

    await box.start();
    await writer.verify();
    assert.equal((await box.mounts()).length, 1);
    await eventually(async () => assert.equal(await native().findLoop(loopLabel(key)), undefined));
    await box.stop();
    await run(['e2fsck', '-fn', box.image('a')]);
  });
}

test('kills while volumes are being made, mounted and unmounted lose nothing and leave nothing', async (t) => {
  const box = new Sandbox(t);
  const random = seededRandom(3);
  const names = ['a', 'b', 'c', 'd', 'e', 'f'];
  const manifests = [disk(box.diskDirectory), ...names.map((name) => claim(name, '32Mi'))];
  const keys = new Set<number>();
  const killSoon = async (withinMs: number) => {
    await delay(random() * withinMs);
    await box.kill();
    for (const { key } of box.records()) keys.add(key);
  };
  for (let round = 0; round < 5; round++) {
    await box.begin(manifests);
    await eventually(() => ok(box.records().length > 0));
    await killSoon(300);
    await box.start();
    for (const name of names) {
      if (round > 0) assert.equal(await readFile(box.volume(name, 'unsynced'), 'utf8'), `round ${round - 1}`);
      await writeFile(box.volume(name, 'unsynced'), `round ${round}`);
    }
    box.server.child.kill('SIGTERM');
    await killSoon(80);
    await box.start();
    assert.equal((await box.mounts()).length, names.length);
    await box.stop();
  }
  for (const key of keys) assert.equal(await native().findLoop(loopLabel(key)), undefined);
  for (const name of names) await run(['e2fsck', '-fn', box.image(name)]);
});

test("a mistake in the manifests does not take a killed predecessor's mounts away", async (t) => {
  const { box, writer } = await startWithWriter(t);
  await box.kill();
  const { code, stderr } = await (await box.begin([disk(box.diskDirectory), claim('a', '60Ti')])).ended;
  assert.equal(code, 2);
  assert.match(stderr, /still mounted[^]*is needed, and the disk has/);
  await box.start([disk(box.diskDirectory), claim('a')]);
  await writer.finish();
});

test("the keeper's socket is root's alone, and it hangs up on another user who gets to it", async (t) => {
  const box = new Sandbox(t);
  await box.start([disk(box.diskDirectory), claim('a')]);
  const socket = keeperSocket(box.stateDirectory);
  const way = [socket, `${box.stateDirectory}/keeper`, box.stateDirectory, box.path];
  for (const path of way) assert.equal(statSync(path).mode & 0o077, 0, path);

  for (const path of way) chmodSync(path, 0o777);
  const list = `use Socket; $SIG{PIPE} = 'IGNORE'; socket(S, AF_UNIX, SOCK_SEQPACKET, 0);
    connect(S, pack_sockaddr_un($ARGV[0])) or die $!; send(S, 'list', 0); recv(S, $reply, 99, 0); print $reply`;
  const ask = (uid: number) => box.launch('perl', ['-e', list, socket], { uid, cwd: '/' }).ended;
  assert.match((await ask(0)).stdout, /^item /);
  assert.deepEqual(await ask(65534), { code: 0, stdout: '', stderr: '' });
  ok(existsSync(socket));
});

test('steadio keeper becomes the native program, refuses a second one, and ends when it is dismissed', async (t) => {
  const box = new Sandbox(t);
  const [program, argument] = keeperCommand(box.stateDirectory);
  const { child, ended } = box.launch(process.execPath, [STEADIO, 'keeper', argument]);
  await eventually(async () => ok(await isKeeperStaying(box.stateDirectory)));
  assert.equal(readlinkSync(`/proc/${child.pid}/exe`), program);

  const second = await steadio(['keeper', argument]);
  assert.deepEqual(
    [second.code, second.stderr],
    [1, `steadio: another keeper is running in ${box.stateDirectory}/keeper\n`],
  );
  ok(await isKeeperStaying(box.stateDirectory));

  await dismissKeeper(box.stateDirectory);
  assert.equal((await ended).code, 0);
});
