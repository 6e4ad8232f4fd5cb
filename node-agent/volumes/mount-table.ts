/** What is mounted where. Read from the kernel's table, because a stat of a stale or paused mount can fail or hang. */
import { openSync } from 'node:fs';
import { readFile, realpath } from 'node:fs/promises';
import { basename, dirname, join } from 'node:path';
import { native } from '../engine/addon.ts';
import { readKernelValue } from '../state/files.ts';

const TABLE = '/proc/self/mountinfo';

export interface Mount {
  id: string;
  path: string;
  /** Such as "7:12". */
  device: string;
  /** What of that file system is mounted. */
  root: string;
  readOnly: boolean;
  /** Such as "ext4". */
  type: string;
}

export function unescapeMountPath(path: string): string {
  return path.replace(/\\([0-7]{3})/g, (_, octal: string) => String.fromCharCode(parseInt(octal, 8)));
}

export async function readMountTable(): Promise<Mount[]> {
  return parseMountTable(await readFile(TABLE, 'utf8'));
}

export function parseMountTable(text: string): Mount[] {
  const lines = text.split('\n').filter(Boolean);
  return lines.map((line) => {
    const [id = '', , device = '', root = '', path = '', options = ''] = line.split(' ');
    const type = / - (\S+)/.exec(line)?.[1] ?? '';
    return { id, path: unescapeMountPath(path), device, root, readOnly: options.split(',').includes('ro'), type };
  });
}

/** The path as the table has it. Its last part is not looked at: that may be the mount. */
export async function canonicalMountPath(path: string): Promise<string> {
  return join(await realpath(dirname(path)).catch(() => dirname(path)), basename(path));
}

/** The topmost mount at a path. */
export async function mountAt(path: string): Promise<Mount | undefined> {
  const canonical = await canonicalMountPath(path);
  return (await readMountTable()).findLast((mount) => mount.path === canonical);
}

let watchedTable: number | undefined;
let mountPoints: Promise<Set<string>> | undefined;

/** For questions that come for every volume at once: it reads the table only when the kernel says that it has changed. */
export async function isMountPoint(path: string): Promise<boolean> {
  watchedTable ??= openSync(TABLE, 'r');
  if (native().mountsChanged(watchedTable) || !mountPoints) {
    mountPoints = readMountTable().then((table) => new Set(table.map((mount) => mount.path)));
    mountPoints.catch(() => (mountPoints = undefined));
  }
  const known = await mountPoints;
  return known.has(path) || known.has(await canonicalMountPath(path));
}

/** Those of a block device's file system, and those of its node. `name` is as under /sys/block. */
export async function mountsOfDevice(name: string, among?: Mount[]): Promise<Mount[]> {
  const own = (await readKernelValue(`/sys/block/${name}/dev`).catch(() => '')).trim();
  return (among ?? (await readMountTable())).filter(({ device, root }) => device === own || root === `/${name}`);
}
