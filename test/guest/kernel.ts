import { chmod, copyFile, mkdir, readdir, readFile, rm, writeFile } from 'node:fs/promises';
import { basename, join } from 'node:path';
import { cachedDirectory, cacheKey } from '../cluster/cache.ts';
import { run } from '../cluster/commands.ts';
import { MACHINES_SUITE, dependenciesOf, openSuite, unpackPackages } from './debian-packages.ts';

/** Debian 12's Linux 6.1, and the newest that Debian had backported when the cache was filled. */
export const GUEST_KERNELS = ['old', 'current'] as const;
/** Debian 12 also has Linux 6.12, whose ublk copies each request's data and cannot grow a device. */
export const UBLK_KERNELS = ['6.12', 'current'] as const;
export type GuestKernel = (typeof GUEST_KERNELS | typeof UBLK_KERNELS)[number];

const BACKPORTS = 'trixie-backports';
const AT_BOOT = 'virtio_pci virtio_blk 9pnet_virtio 9p overlay fuse loop bfq ext4'.split(' ');
// By the name under which init.sh or the kernel asks for them. Loading the file systems would double the time to boot.
const ON_DEMAND = { 'fs-xfs': ['xfs'], 'fs-btrfs': ['btrfs'] };
const MODULES: Record<GuestKernel, Record<string, string[]>> = {
  // The file systems need crc32c_generic without declaring so.
  old: { boot: ['crc32c_generic', ...AT_BOOT, 'raid1'], ...ON_DEMAND },
  current: { boot: [...AT_BOOT, 'dm_mod', 'ublk_drv'], ...ON_DEMAND, null_blk: ['null_blk'] },
  '6.12': { boot: ['crc32c_generic', ...AT_BOOT, 'ublk_drv'], ...ON_DEMAND, null_blk: ['null_blk'] },
};

async function unpackKernel(kernel: GuestKernel, directory: string): Promise<void> {
  const suite = kernel === 'current' ? await openSuite(BACKPORTS, join(directory, 'apt')) : MACHINES_SUITE;
  const series = kernel === '6.12' ? 'linux-image-6.12-amd64' : 'linux-image-amd64';
  const [image] = await dependenciesOf(series, /^linux-image-\d/, suite);
  if (!image) throw new Error(`apt knows no kernel behind ${series}; run apt-get update`);
  // Newer kernels come in several packages.
  await unpackPackages(
    [image, ...(await dependenciesOf(image, /^linux-(base|binary|modules)-\d/, suite))],
    directory,
    suite,
  );
}

const moduleName = (path: string) => basename(path).split('.')[0]!.replaceAll('-', '_');

/** The uncompressed files of the modules and of all that they depend on, dependencies first. */
async function modulesInLoadOrder(names: string[], files: string[]): Promise<string[]> {
  const builtIn = await readFile(
    files.find((file) => basename(file) === 'modules.builtin')!,
    'utf8',
  );
  const known = new Set(builtIn.split('\n').map(moduleName));
  const ordered: string[] = [];
  async function add(name: string): Promise<void> {
    if (known.has(name)) return;
    known.add(name);
    const file = files.find((candidate) => /\.ko(\.xz)?$/.test(candidate) && moduleName(candidate) === name);
    if (!file) throw new Error(`The guest's kernel has no module ${name}`);
    if (file.endsWith('.xz')) await run(['xz', '--decompress', '--keep', '--force', file]);
    const path = file.replace(/\.xz$/, '');
    const dependencies = /\0depends=([^\0]+)/.exec(await readFile(path, 'latin1'))?.[1]?.split(',') ?? [];
    for (const dependency of dependencies) await add(moduleName(dependency));
    ordered.push(path);
  }
  for (const name of names) await add(name);
  return ordered;
}

async function packInitramfs(
  unpacked: string,
  modules: Map<string, string[]>,
  init: string,
  archive: string,
): Promise<void> {
  const root = join(unpacked, 'initramfs');
  await unpackPackages(['busybox-static'], join(unpacked, 'busybox'));
  await mkdir(join(root, 'bin'), { recursive: true });
  await copyFile(join(unpacked, 'busybox/bin/busybox'), join(root, 'bin/busybox'));
  await writeFile(join(root, 'init'), init);
  await chmod(join(root, 'init'), 0o755);
  for (const [group, paths] of modules) {
    await mkdir(join(root, 'modules', group), { recursive: true });
    for (const [index, path] of paths.entries()) {
      await copyFile(path, join(root, 'modules', group, `${String(index).padStart(2, '0')}-${basename(path)}`));
    }
  }
  await run(['sh', '-c', 'find . | bin/busybox cpio -o -H newc -R 0:0 >"$0"', archive], { cwd: root });
}

/** One of Debian's kernels and an initramfs for it, from the user's cache. */
export async function ensureGuestKernel(kernel: GuestKernel): Promise<{ image: string; initramfs: string }> {
  const init = await readFile(new URL('init.sh', import.meta.url), 'utf8');
  const directory = await cachedDirectory(`guest-${kernel}-${cacheKey(MODULES[kernel], init)}`, async (partial) => {
    console.error(`Fetching Debian's ${kernel} kernel for the guest (once)`);
    const unpacked = join(partial, 'unpacked');
    await unpackKernel(kernel, unpacked);
    const files = (await readdir(unpacked, { recursive: true })).map((file) => join(unpacked, file));
    await copyFile(
      files.find((file) => basename(file).startsWith('vmlinuz'))!,
      join(partial, 'vmlinuz'),
    );
    const modules = new Map<string, string[]>();
    for (const [group, names] of Object.entries(MODULES[kernel]))
      modules.set(group, await modulesInLoadOrder(names, files));
    await packInitramfs(unpacked, modules, init, join(partial, 'initramfs'));
    await rm(unpacked, { recursive: true });
  });
  return { image: join(directory, 'vmlinuz'), initramfs: join(directory, 'initramfs') };
}
