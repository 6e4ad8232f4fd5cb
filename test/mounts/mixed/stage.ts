/** A test node on emulated disks whose power can be cut, with volumes under load. Its state is on the first disk. */
import assert from 'node:assert/strict';
import { mkdirSync } from 'node:fs';
import { join } from 'node:path';
import { join as joinImages } from '../../../cli/commands/join.ts';
import { disks } from '../../../crds/disk.ts';
import { MiB } from '../../../crds/units.ts';
import { loadAddon } from '../../../node-agent/engine/addon.ts';
import type { VolumeIdentity } from '../../../node-agent/volumes/backing.ts';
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

export const FIRST_DISK = 'disk';

interface Spread {
  /** Besides the first. */
  disks: string[];
  /** One for each format. */
  volumes: Omit<VolumeIdentity, 'name'>[];
}

/** `growthMiB` is what any one volume may grow by. */
export async function setStage(t, formats: Format[], growthMiB = 0, spread?: Spread) {
  await loadAddon();
  const box = new Sandbox(t);
  const sizes = formats.map((format) => SIZES_MIB[format] + growthMiB);
  // Room for a copy of the largest, and for xfs's own needs.
  const diskMiB = Math.max(300, sizes.reduce((sum, size) => sum + size) + Math.max(...sizes) + 200);
  const drives = new Map<string, Awaited<ReturnType<typeof mountFaultyDisk>>>();
  const directoryOf = (name: string) => join(drives.get(name)!.directory, 'disk');
  for (const name of [FIRST_DISK, ...(spread?.disks ?? [])]) {
    drives.set(name, await mountFaultyDisk(box, `faulty-${name}`, diskMiB, 'xfs'));
    mkdirSync(directoryOf(name));
  }
  const fileOf = ({ name }: LoadedVolume, kind: string, on = FIRST_DISK) =>
    join(directoryOf(on), `volumes/${name}.${kind}`);
  const tearTrigger = join(box.path, 'tear');
  const node = await TestNode.create(
    box,
    join(directoryOf(FIRST_DISK), '../state'),
    await tearingEnvironment(tearTrigger),
  );
  const volumes = formats.map((format, index) => {
    const name = formats.indexOf(format) === index ? format : `${format}-${index}`;
    const volume = new LoadedVolume(box, node, name, format, 7001 + index, SIZES_MIB[format] * MiB);
    Object.assign(volume.identity, spread?.volumes[index]);
    return volume;
  });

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
    ...{ box, drives, fileOf, node, volumes, tearTrigger, noteDevices },
    async reboot() {
      await dropMounts();
      for (const drive of drives.values()) {
        await eventually(drive.unmount, PATIENCE_MS);
        await drive.tell('restore');
        await drive.mount();
      }
    },
    /** Unmounts everything, and has each file system checked. */
    async finish() {
      for (const volume of volumes) {
        assert.equal(await volume.stopLoad(), 0, volume.load!.output.stderr);
        await volume.unmount();
        await volume.mount();
        await volume.check();
        await volume.unmount();
        const images = volume.identity.disks.map((name) => fileOf(volume, 'img', name));
        const image = volume.identity.layout ? join(box.path, `${volume.name}.img`) : images[0]!;
        if (volume.identity.layout) await joinImages(images, { output: image });
        if (volume.format === 'ext4') await run(['e2fsck', '-fn', image]);
        if (volume.format === 'xfs') await run(['xfs_repair', '-n', '-f', image]);
      }
      if (EXPORT === 'Ublk') assert.doesNotMatch(node.everyAgent.map(({ log }) => log).join(), /cannot use ublk/);
      assert.deepEqual([await box.mounts(), volumeRecords(node.stateDirectory)], [[], []]);
    },
  };

  node.startKeeper();
  node.startAgent();
  for (const name of drives.keys())
    await node.insist('serveDisk', disks.schema.parse(disk(directoryOf(name), { export: EXPORT }, name)));
  await node.untilKept();
  for (const volume of volumes) {
    await node.tell('volumes', 'create', volume.identity, volume.sizeBytes);
    await volume.mount(node.tell);
    await volume.startLoad();
    await volume.untilProgress();
  }
  noteDevices();
  return stage;
}
