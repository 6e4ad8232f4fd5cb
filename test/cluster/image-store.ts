import { existsSync } from 'node:fs';
import { mkdir, readFile, rm, writeFile } from 'node:fs/promises';
import { join } from 'node:path';
import { rootCertificates } from 'node:tls';
import { cacheDirectory, withLock } from './cache.ts';
import { run, type RunOptions } from './commands.ts';

const storeDirectory = join(cacheDirectory, 'image-store');
const temporaryDirectory = `${storeDirectory}-tmp`;

/** Where a build step finds the authorities that this machine's npm trusts. */
export const BUILD_CERTIFICATES = '/run/build-certificates.pem';

/** Runs a command whose mounts and child processes cannot outlive it. */
export function runContained(commandLine: string[], options?: RunOptions): Promise<string> {
  // unshare ignores SIGTERM while it waits, so only SIGKILL reaches the command.
  const unshare = ['unshare', '--mount', '--pid', '--fork', '--mount-proc', '--kill-child'];
  return run(['setpriv', '--pdeathsig', 'KILL', ...unshare, ...commandLine], options);
}

/** Builds and exports must run inside this, or one run would prune the layers that another is building. */
export function withImageStore<T>(action: () => Promise<T>): Promise<T> {
  return withLock('image-store', async () => {
    // An interrupted build leaves temporary files, and a container that keeps its layers from being pruned.
    await rm(temporaryDirectory, { recursive: true, force: true });
    await mkdir(temporaryDirectory);
    await buildah(['rm', '--all']);
    return action();
  });
}

function buildah(args: string[]): Promise<string> {
  const store = ['--root', storeDirectory, '--runroot', `${storeDirectory}-run`, '--storage-driver', 'overlay'];
  return runContained(['buildah', ...store, ...args], { env: { TMPDIR: temporaryDirectory } });
}

export async function npmSetting(name: string): Promise<string> {
  return (await run(['npm', 'config', 'get', name])).trim();
}

/** Lends build steps this machine's way to its package mirrors, so that no Dockerfile has to know it. */
async function mirrorMounts(): Promise<string[]> {
  const aptSettings = (await run(['apt-config', 'dump'])).split('\n');
  const aptConfig = join(cacheDirectory, 'build-apt.conf');
  const networkSettings = aptSettings.filter((line) => /^Acquire::(https?::|Check-)/i.test(line));
  await writeFile(aptConfig, networkSettings.join('\n'), { mode: 0o600 });

  const [caFile, userConfig, globalConfig] = await Promise.all(
    ['cafile', 'userconfig', 'globalconfig'].map(npmSetting),
  );
  const caFiles = [caFile, process.env.NODE_EXTRA_CA_CERTS].filter((path) => path && existsSync(path));
  const extraCertificates = await Promise.all(caFiles.map((path) => readFile(path!, 'utf8')));
  const certificates = join(cacheDirectory, 'build-certificates.pem');
  await writeFile(certificates, [...rootCertificates, ...extraCertificates].join('\n'));

  return [
    [aptConfig, '/etc/apt/apt.conf.d/99machine'],
    ['/etc/apt/auth.conf.d', '/etc/apt/auth.conf.d'],
    ['/etc/ssl/certs', '/etc/ssl/certs'],
    [certificates, BUILD_CERTIFICATES],
    [userConfig, '/root/.npmrc'],
    [globalConfig, '/usr/local/etc/npmrc'],
  ].flatMap(([source, target]) => (existsSync(source!) ? ['--volume', `${source}:${target}:ro`] : []));
}

/** Builds `context`/Dockerfile as `image`, from cached layers where it can. */
export async function buildImage(image: string, context: string): Promise<void> {
  const build = ['build', '--isolation', 'chroot', '--pull-never', '--layers', ...(await mirrorMounts())];
  await buildah([...build, '--tag', image, context]);

  // Pruning takes all that no tag leads to, and the image does not lead to its earlier stages.
  const dockerfile = await readFile(join(context, 'Dockerfile'), 'utf8');
  for (const [, stage] of dockerfile.matchAll(/^FROM \S+ AS (\S+)/gm)) {
    await buildah([...build, '--target', stage!, '--tag', `${image.split(':')[0]}-stage:${stage}`, context]);
  }
  await buildah(['rmi', '--prune']);
}

/** Writes an archive for `ctr images import`. It never leaves the machine, so compressing it would only cost time. */
export async function exportImage(image: string, archive: string): Promise<void> {
  await buildah(['push', '--quiet', '--disable-compression', image, `oci-archive:${archive}:${image}`]);
}
