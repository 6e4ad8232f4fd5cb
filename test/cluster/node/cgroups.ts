import { existsSync, mkdirSync, readdirSync, readFileSync, rmdirSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';

/** One on cgroup v2; on v1, one for each controller. */
function hierarchies(): string[] {
  const mounts = readFileSync('/proc/mounts', 'utf8').matchAll(/^\S+ (\/sys\/fs\/cgroup\S*) cgroup2? /gm);
  return [...new Set([...mounts].map(([, path]) => path!))];
}

export function createCgroup(name: string): void {
  for (const hierarchy of hierarchies()) {
    mkdirSync(join(hierarchy, name));
    // A new v1 cpuset is empty, and takes no process until it is filled.
    for (const file of ['cpuset.cpus', 'cpuset.mems'].filter((file) => existsSync(join(hierarchy, file)))) {
      writeFileSync(join(hierarchy, name, file), readFileSync(join(hierarchy, file)));
    }
  }
}

/** Children first. */
function cgroupsUnder(path: string): string[] {
  if (!existsSync(path)) return [];
  const children = readdirSync(path, { withFileTypes: true }).filter((entry) => entry.isDirectory());
  return [...children.flatMap((child) => cgroupsUnder(join(path, child.name))), path];
}

/** runc freezes a container while it changes it, and on v1 a frozen process does not die of SIGKILL. */
export function thawCgroup(name: string): void {
  for (const path of cgroupsUnder(join('/sys/fs/cgroup/freezer', name))) {
    writeFileSync(join(path, 'freezer.state'), 'THAWED');
  }
}

export function removeCgroup(name: string): void {
  for (const path of hierarchies().flatMap((hierarchy) => cgroupsUnder(join(hierarchy, name)))) rmdirSync(path);
}
