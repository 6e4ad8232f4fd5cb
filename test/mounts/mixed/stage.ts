/** A test node on an emulated disk whose power can be cut, with volumes under load. Its state is on that disk too. */
import assert from 'node:assert/strict';
import { mkdirSync } from 'node:fs';
import { join } from 'node:path';
import { disks } from '../../../crds/disk.ts';
import { MiB } from '../../../crds/units.ts';
import { loadAddon } from '../../../node-agent/engine/addon.ts';
import { removeLoopDevice } from '../../../node-agent/volumes/loop-devices.ts';
import { run } from '../../cluster/commands.ts';
import { volumeRecords } from '../../cluster/node/loop-devices.ts';
import { disk } from '../../support/manifests.ts';
import { eventually } from '../../support/wait.ts';
import { mountFaultyDisk } from '../support/faulty-disk.ts';
import { Sandbox } from '../support/sandbox.ts';
import { tearingEnvironment } from '../support/torn-copy.ts';
import { LoadedVolume } from './loaded-volume.ts';
import type { Format } from './loaded-volume.ts';
import { EXPORT, PATIENCE_MS, TestNode } from './test-node.ts';

const SIZES_MIB = { ext4: 32, xfs: 300, block: 16 };

export type Stage = Awaited<ReturnType<typeof setStage>>;

/** `growthMiB` is what any one volume may grow by. */
export async function setStage(t, formats: Format[], growthMiB = 0) {
  await loadAddon();
  const box = new Sandbox(t);
  const sizes = formats.map((format) => SIZES_MIB[format] + growthMiB);
  // Room for a copy of the largest, and for xfs's own needs.
  const diskMiB = Math.max(300, sizes.reduce((sum, size) => sum + size) + Math.max(...sizes) + 200);
  const faulty = await mountFaultyDisk(box, 'faulty', diskMiB, 'xfs');
  const directory = join(faulty.directory, 'disk');
  mkdirSync(directory);
  const tearTrigger = join(box.path, 'tear');
  const node = await TestNode.create(box, join(faulty.directory, 'state'), await tearingEnvironment(tearTrigger));
  const volumes = formats.map(
    (format, index) => new LoadedVolume(box, node, format, format, 7001 + index, SIZES_MIB[format] * MiB),
  );

  const devices = new Map<number, number>();
  const noteDevices = () => {
    for (const { key, loopDevice } of volumeRecords(node.stateDirectory)) {
      if (loopDevice !== undefined) devices.set(key, loopDevice);
    }
  };
  /** What a reboot does to the kernel, once the processes have gone. */
  const dropMounts = async () => {
    for (const { path } of (await box.mounts()).reverse()) await run(['umount', '--lazy', '-c', path]);
    for (const [key, number] of devices) await removeLoopDevice(key, number);
    devices.clear();
  };
  const clearUp = async () => {
    await node.killAll();
    // With its power off, the disk has nothing to add.
    await Promise.resolve()
      .then(noteDevices)
      .catch(() => {});
    for (const { load } of volumes) load?.child.kill('SIGKILL');
    await Promise.all(volumes.map(({ load }) => load?.ended));
    await dropMounts();
  };
  box.onRemoval(clearUp, async () => {});

  const stage = {
    ...{ box, faulty, directory, node, volumes, tearTrigger, noteDevices },
    async reboot() {
      await dropMounts();
      await eventually(faulty.unmount, PATIENCE_MS);
      await faulty.tell('restore');
      await faulty.mount();
    },
    /** Unmounts everything, and has each file system checked. */
    async finish() {
      for (const volume of volumes) {
        assert.equal(await volume.stopLoad(), 0, volume.load!.output.stderr);
        await volume.unmount();
        await volume.mount();
        await volume.check();
        await volume.unmount();
        const image = join(directory, `volumes/${volume.name}.img`);
        if (volume.format === 'ext4') await run(['e2fsck', '-fn', image]);
        if (volume.format === 'xfs') await run(['xfs_repair', '-n', '-f', image]);
      }
      if (EXPORT === 'Ublk') assert.doesNotMatch(node.everyAgent.map(({ log }) => log).join(), /cannot use ublk/);
      assert.deepEqual([await box.mounts(), volumeRecords(node.stateDirectory)], [[], []]);
    },
  };

  node.startKeeper();
  node.startAgent();
  await node.insist('serveDisk', disks.schema.parse(disk(directory, { export: EXPORT })));
  await node.untilKept();
  for (const volume of volumes) {
    await node.tell('create', volume.identity, volume.sizeBytes);
    await volume.mount(node.tell);
    await volume.startLoad();
    await volume.untilProgress();
  }
  noteDevices();
  return stage;
}
