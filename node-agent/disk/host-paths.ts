/** The node's paths, as seen from a container that has the node's root under `hostRoot`. */
import { readFile, readlink } from 'node:fs/promises';
import { dirname, isAbsolute, join } from 'node:path';
import { readMountTable, unescapeMountPath } from '../volumes/mount-table.ts';

const MAX_LINKS = 40;

/** Follows symbolic links as the node would. The kernel would take an absolute one into the container instead. */
export async function resolveOnHost(hostRoot: string, path: string): Promise<string> {
  const pending = path.split('/');
  let resolved = '/';
  for (let links = 0; pending.length > 0;) {
    const next = join(resolved, pending.shift() ?? '');
    const target = await readlink(join(hostRoot, next)).catch(() => undefined);
    if (target !== undefined && ++links > MAX_LINKS) throw new Error(`${path} leads through too many symbolic links`);
    if (target !== undefined) pending.unshift(...target.split('/'));
    resolved = target === undefined ? next : isAbsolute(target) ? '/' : dirname(next);
  }
  return resolved;
}

/** The mount point at or above `path` that the node's fstab lists and that is not mounted, if there is one. */
export async function missingMountPoint(hostRoot: string, path: string): Promise<string | undefined> {
  const fstab = await readFile(join(hostRoot, 'etc/fstab'), 'utf8').catch(() => '');
  const mounted = new Set((await readMountTable()).map((mount) => mount.path));
  return fstab
    .split('\n')
    .filter((line) => !line.trimStart().startsWith('#'))
    .map((line) => unescapeMountPath(line.trim().split(/\s+/)[1] ?? '').replace(/\/+$/, ''))
    .find(
      (point) => point.startsWith('/') && `${path}/`.startsWith(`${point}/`) && !mounted.has(join(hostRoot, point)),
    );
}
