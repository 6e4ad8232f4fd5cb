import { chmod, copyFile, mkdir, readdir, readFile, rm, writeFile } from 'node:fs/promises';
import { basename, join } from 'node:path';
import { cachedDirectory, cacheKey } from '../cluster/cache.ts';
import { run } from '../cluster/commands.ts';

// crc32c_generic is listed because ext4 needs it without declaring so.
const MODULES = 'virtio_pci virtio_blk 9pnet_virtio 9p overlay fuse loop bfq crc32c_generic ext4'.split(' ');

/** Unpacks Debian's kernel and busybox into `directory`. Nothing is installed, so the machine boots as before. */
async function unpackPackages(directory: string): Promise<void> {
  const dependencies = await run(['apt-cache', 'depends', 'linux-image-amd64']);
  const kernelPackage = /linux-image-\d\S+/.exec(dependencies)?.[0];
  if (!kernelPackage) throw new Error('apt knows no kernel behind linux-image-amd64; run apt-get update');
  await run(['apt-get', 'download', kernelPackage, 'busybox-static'], { cwd: directory });
  for (const archive of await readdir(directory)) await run(['dpkg', '-x', archive, '.'], { cwd: directory });
}

/** The files of MODULES and of all that they depend on, dependencies first. */
async function modulesInLoadOrder(directory: string): Promise<string[]> {
  const moduleName = (path: string) => basename(path, '.ko').replaceAll('-', '_');
  const files = (await readdir(directory, { recursive: true })).filter((file) => file.endsWith('.ko'));
  const ordered = new Set<string>();
  async function add(name: string): Promise<void> {
    const file = files.find((candidate) => moduleName(candidate) === moduleName(name));
    if (!file) throw new Error(`The guest's kernel has no module ${name}`);
    const path = join(directory, file);
    const dependencies = /\0depends=([^\0]+)/.exec(await readFile(path, 'latin1'))?.[1]?.split(',') ?? [];
    for (const dependency of dependencies) await add(dependency);
    ordered.add(path);
  }
  for (const name of MODULES) await add(name);
  return [...ordered];
}

async function packInitramfs(unpacked: string, init: string, archive: string): Promise<void> {
  const root = join(unpacked, 'initramfs');
  for (const folder of ['bin', 'modules']) await mkdir(join(root, folder), { recursive: true });
  await copyFile(join(unpacked, 'bin/busybox'), join(root, 'bin/busybox'));
  await writeFile(join(root, 'init'), init);
  await chmod(join(root, 'init'), 0o755);
  for (const [index, path] of (await modulesInLoadOrder(join(unpacked, 'lib/modules'))).entries()) {
    await copyFile(path, join(root, 'modules', `${String(index).padStart(2, '0')}-${basename(path)}`));
  }
  await run(['sh', '-c', 'find . | bin/busybox cpio -o -H newc -R 0:0 >"$0"', archive], { cwd: root });
}

/** Debian's kernel and an initramfs for it, from the user's cache. */
export async function ensureGuestKernel(): Promise<{ kernel: string; initramfs: string }> {
  const init = await readFile(new URL('init.sh', import.meta.url), 'utf8');
  const directory = await cachedDirectory(`guest-${cacheKey(MODULES, init)}`, async (partial) => {
    console.error("Fetching Debian's kernel for the guest (once)");
    const unpacked = join(partial, 'unpacked');
    await mkdir(unpacked);
    await unpackPackages(unpacked);
    const kernel = (await readdir(join(unpacked, 'boot'))).find((file) => file.startsWith('vmlinuz'))!;
    await copyFile(join(unpacked, 'boot', kernel), join(partial, 'vmlinuz'));
    await packInitramfs(unpacked, init, join(partial, 'initramfs'));
    await rm(unpacked, { recursive: true });
  });
  return { kernel: join(directory, 'vmlinuz'), initramfs: join(directory, 'initramfs') };
}
