/** An upgrade from the last release, and a rollback to it, with that release's own code. */
import assert from 'node:assert/strict';
import { randomBytes } from 'node:crypto';
import { closeSync, mkdirSync, readFileSync, renameSync, writeFileSync } from 'node:fs';
import { test } from 'node:test';
import { MiB } from '../../crds/units.ts';
import { native } from '../../node-agent/engine/addon.ts';
import { keeperCommand, keeperSocket } from '../../node-agent/keeper/keeper.ts';
import { run } from '../cluster/commands.ts';
import { STEADIO } from '../support/command.ts';
import { claim, disk, qosClass, reservation } from '../support/manifests.ts';
import { ok } from '../support/ok.ts';
import { releasedTree } from '../support/released.ts';
import { eventually } from '../support/wait.ts';
import { Sandbox } from './support/sandbox.ts';
import { smallDisk } from './support/small-disk.ts';
import { startDurableWriter, startFio } from './support/workloads.ts';

const RELEASED = `${await releasedTree()}/bin/steadio.js`;

const raw = (name: string, size: string) => claim(name, size, { volumeMode: 'Block' });

/** Returns what it said as it started. */
async function startAs(box: Sandbox, command: string, manifests?: object[]): Promise<string> {
  box.command = command;
  await box.start(manifests);
  return box.server.output.stderr;
}

test('opens the volumes, profile and node state that it stored, and leaves a directory that it opens', async (t) => {
  const box = new Sandbox(t);
  const manifests = [disk(box.diskDirectory, { profile: null }), claim('files', '32Mi'), raw('raw', '16Mi')];
  const data = randomBytes(MiB);
  const places = [box.volume('files', 'file'), box.volume('raw', 'device')];
  const write = (place: string) => writeFileSync(place, data);
  const look = async () => {
    for (const place of places) ok(readFileSync(place).subarray(0, MiB).equals(data));
    const { id, profile } = JSON.parse(readFileSync(`${box.stateDirectory}/disks/disk.json`, 'utf8'));
    return { id, profile, sectorBytes: await run(['blockdev', '--getss', box.volume('raw', 'device')]) };
  };
  assert.match(await startAs(box, RELEASED, manifests), /Measuring disk/);
  places.forEach(write);
  const stored = await look();
  await box.stop();

  // Only its node state says that this is not a new disk.
  box.command = STEADIO;
  renameSync(box.diskDirectory, `${box.path}/away`);
  mkdirSync(box.diskDirectory);
  assert.match((await (await box.begin()).ended).stderr, /has lost its steadio-disk.json/);
  renameSync(`${box.path}/away`, box.diskDirectory);

  assert.match(await startAs(box, STEADIO, [...manifests, claim('later', '16Mi')]), /^Measuring disk disk through a/);
  const { profile, ...rest } = await look();
  const { path, ...ofDevice } = profile;
  // A busy machine adds this mark.
  delete ofDevice.disturbed;
  assert.deepEqual({ ...rest, profile: ofDevice }, stored);
  ok(path.transfers.length > 0);
  places.push(box.volume('later', 'file'));
  write(places.at(-1)!);
  await box.stop();

  assert.equal(await startAs(box, RELEASED), '');
  assert.deepEqual(await look(), stored);
  await box.stop();
});

test('takes over its live mounts and hands them back, under either keeper, with no IO error', async (t) => {
  const { box, images } = await smallDisk(t, 'xfs');
  const reserved = [qosClass(), reservation('buffered', { write: { bandwidth: '4Mi' } })];
  const claims = [claim('direct', '64Mi'), claim('buffered', '64Mi'), raw('raw', '32Mi')];
  const manifests = [disk(box.diskDirectory), ...claims, ...reserved];
  const device = box.volume('raw', 'device');
  // Its device then gets other sectors than the disk's own, which nothing but that device tells.
  await run(['fallocate', '--length=32M', box.image('raw')]);
  await run(['cp', '--reflink=always', box.image('raw'), `${box.diskDirectory}/backup`]);
  await startAs(box, RELEASED, manifests);
  const [mounts, sectorBytes] = [await box.mounts(), Number(await run(['blockdev', '--getss', device]))];

  const [files, blocks] = [startFio(box, box.volume('direct')), startFio(box, box.volume('raw'), 'device')];
  const writer = startDurableWriter(box, box.volume('buffered'));
  const delivered = () =>
    Promise.all(
      claims.map(({ metadata }) => box.metric('steadio_volume_delivered_bytes_total', { claim: metadata.name })),
    );
  const progress = async () => {
    const before = await delivered();
    await eventually(async () => ok((await delivered()).every((bytes, index) => bytes > before[index] + MiB)));
  };
  const switchTo = async (command: string) => {
    const keepers = box.keepers();
    await progress();
    await box.kill();
    assert.doesNotMatch(await startAs(box, command), /"level"|cannot|lost/);
    assert.deepEqual([box.keepers(), await box.mounts()], [keepers, mounts]);
  };
  const runningKeeper = () => readFileSync(`/proc/${box.keepers()[0]}/cmdline`, 'utf8').split('\0');

  assert.equal(runningKeeper()[1], RELEASED);
  for (const command of [STEADIO, RELEASED, STEADIO]) await switchTo(command);
  assert.equal(await images.sectorBytesOf('default.raw'), sectorBytes);

  await box.killKeeper();
  await eventually(async () => {
    const held = await native().keeperList(keeperSocket(box.stateDirectory));
    Object.values(held).forEach(closeSync);
    assert.equal(Object.keys(held).filter((name) => name.startsWith('fuse/')).length, claims.length);
    assert.equal(await box.metric('steadio_keeper_connected'), 1);
  });
  assert.equal(runningKeeper()[0], keeperCommand(box.stateDirectory)[0]);
  await switchTo(RELEASED);
  await progress();
  await Promise.all([files.finish(), blocks.finish(), writer.finish()]);

  // Through new mounts, so that what is verified is on the disk and not in the page cache.
  await box.stop();
  assert.deepEqual([await box.mounts(), box.keepers()], [[], []]);
  for (const name of ['direct', 'buffered']) await run(['e2fsck', '-fn', box.image(name)]);
  await startAs(box, STEADIO);
  await writer.verify();
});
