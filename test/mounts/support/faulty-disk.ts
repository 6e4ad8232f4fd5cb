import { once } from 'node:events';
import { mkdirSync } from 'node:fs';
import { join } from 'node:path';
import { createInterface } from 'node:readline';
import { run } from '../../cluster/commands.ts';
import { launch } from '../../support/command.ts';
import { buildProgram } from '../../support/native-build.ts';
import type { Sandbox } from './sandbox.ts';

export function buildFaultyDisk(): Promise<string> {
  const sources = [
    'test/tools/faulty_disk.cc',
    'fuse/fuse_protocol.cc',
    'system/fuse_mount.cc',
    'system/loop_device.cc',
  ];
  return buildProgram('faulty-disk', { sources, flags: ['-O2'] });
}

const MKFS = {
  ext4: ['mkfs.ext4', '-q', '-b', '4096', '-m', '0', '-E', 'nodiscard,lazy_itable_init=0'],
  xfs: ['mkfs.xfs', '-q', '-K'],
};

/** An emulated disk with a file system on it. native/test/tools/faulty_disk.cc lists the orders that `tell` can give. */
export async function startFaultyDevice(sizeMiB: number, type: keyof typeof MKFS = 'ext4') {
  const { child, ended } = launch(await buildFaultyDisk(), [String(sizeMiB * 2 ** 20)]);
  const lines = createInterface(child.stdout);
  const answer = () =>
    Promise.race([once(lines, 'line'), ended.then(({ stderr }) => Promise.reject(new Error(stderr)))]);
  const [device] = await answer();
  const stop = () => (child.stdin.end(), ended);
  await run([...MKFS[type], device]).catch(async (error) => {
    await stop();
    throw error;
  });
  const tell = async (order: string) => {
    child.stdin.write(`${order}\n`);
    await answer();
  };
  return { device: device as string, tell, stop };
}

/** The same, mounted in a sandbox and removed with it. */
export async function mountFaultyDisk(box: Sandbox, name = 'faulty', sizeMiB = 384, type?: keyof typeof MKFS) {
  const { device, tell, stop } = await startFaultyDevice(sizeMiB, type);
  box.onRemoval(() => tell('resume'), stop);
  const directory = join(box.path, name);
  mkdirSync(directory);
  const mount = () => run(['mount', device, directory]);
  await mount();
  return { device, directory, tell, mount, unmount: () => run(['umount', directory]) };
}

/** Where a file's byte lies on the device below it. */
export async function physicalOffset(file: string, offset: number): Promise<number> {
  const extents = (await run(['filefrag', '-v', '-b4096', file])).matchAll(/^ *\d+: +(\d+)\.\. +(\d+): +(\d+)\.\./gm);
  const block = Math.floor(offset / 4096);
  const [, first, , start] = [...extents].find(([, from, to]) => Number(from) <= block && block <= Number(to))!;
  return (Number(start) + block - Number(first)) * 4096;
}
