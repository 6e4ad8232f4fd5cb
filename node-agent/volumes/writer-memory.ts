/** Finds who writes to a volume through the page cache, and how much memory their cgroups have. */
import { constants } from 'node:fs';
import { readFile, readdir } from 'node:fs/promises';
import { dirname, join } from 'node:path';
import { readKernelValue } from '../state/files.ts';
import { mountsOfDevice, parseMountTable } from './mount-table.ts';

/** A search reads a file for each process of the node, and this rest keeps it to a few percent of a processor. */
const REST_MS_PER_PROCESS = 3;

/** Processes and cgroups may go at any moment. */
const read = (...path: string[]): Promise<string> => readFile(join(...path), 'utf8').catch(() => '');
const list = (...path: string[]): Promise<string[]> => readdir(join(...path)).catch(() => []);
const field = (text: string, name: string): string => new RegExp(`^${name}:\\s*(.*)`, 'm').exec(text)?.[1] ?? '';

/** The ids of the mounts on which a process has a file open for buffered writes. It touches no such file. */
async function mountsWrittenBy(process: string): Promise<Set<string>> {
  const ids = new Set<string>();
  for (const descriptor of await list(process, 'fdinfo')) {
    const info = await read(process, 'fdinfo', descriptor);
    const flags = parseInt(field(info, 'flags'), 8);
    if (flags & (constants.O_WRONLY | constants.O_RDWR) && !(flags & constants.O_DIRECT)) {
      ids.add(field(info, 'mnt_id'));
    }
  }
  return ids;
}

/** Infinity without a limit, and on cgroup v1, where a limit does not bound dirty pages. */
async function memoryOfCgroup(hierarchy: string, cgroup: string): Promise<number> {
  const own = await Promise.all(['memory.max', 'memory.high'].map((file) => read(hierarchy, cgroup, file)));
  const above = cgroup === '/' ? Infinity : await memoryOfCgroup(hierarchy, dirname(cgroup));
  return Math.min(above, ...own.map((text) => Number(text) || Infinity));
}

interface Watched {
  sectorsWritten?: string;
  cgroups: string[];
  memoryBytes: number;
}

/** A writer that the kernel holds back waits with its file open, so it is found when that matters. */
export class WriterMemory {
  /** By device name. */
  #watched = new Map<string, Watched>();
  /** By process. */
  #bytesWritten = new Map<string, string>();
  #restsUntilMs = 0;

  constructor(private readonly hostRoot: string) {}

  /** The most that any of a device's writers has; Infinity until one is found. */
  of(device: string): number {
    return this.#watched.get(device)?.memoryBytes ?? Infinity;
  }

  /** Brings these devices up to date, unless it is too soon, and forgets the others. It never fails. */
  async watch(devices: string[]): Promise<void> {
    if (performance.now() < this.#restsUntilMs) return;
    this.#restsUntilMs = Infinity;
    const watched = new Map<string, Watched>();
    const written: string[] = [];
    for (const device of devices) {
      const known = this.#watched.get(device);
      const counts = await readKernelValue(`/sys/block/${device}/stat`).catch(() => '');
      const sectorsWritten = counts.trim().split(/\s+/)[6];
      if (sectorsWritten !== known?.sectorsWritten) written.push(device);
      watched.set(device, { sectorsWritten, cgroups: known?.cgroups ?? [], memoryBytes: Infinity });
    }
    const found = written.length > 0 ? await this.#findWriters(written) : undefined;
    for (const [device, entry] of watched) await this.#measure(entry, found?.get(device));
    this.#watched = watched;
    this.#restsUntilMs = performance.now() + (found ? REST_MS_PER_PROCESS * this.#bytesWritten.size : 0);
  }

  /** Between two files a writer is not seen, so its cgroup counts until it is empty or another is found. */
  async #measure(entry: Watched, found: Set<string> | undefined): Promise<void> {
    const hierarchy = join(this.hostRoot, 'sys/fs/cgroup');
    const living = new Map<string, number>();
    for (const cgroup of found ?? entry.cgroups) {
      const isPopulated =
        found !== undefined || (await read(hierarchy, cgroup, 'cgroup.events')).includes('populated 1');
      if (isPopulated) living.set(cgroup, await memoryOfCgroup(hierarchy, cgroup));
    }
    entry.cgroups = [...living.keys()];
    if (living.size > 0) entry.memoryBytes = Math.max(...living.values());
  }

  /** Their cgroups, by device. Only processes that have written since the last search are looked into. */
  async #findWriters(devices: string[]): Promise<Map<string, Set<string>>> {
    const found = new Map<string, Set<string>>();
    const before = this.#bytesWritten;
    this.#bytesWritten = new Map();
    for (const id of (await list(this.hostRoot, 'proc')).filter((name) => /^\d+$/.test(name))) {
      const process = join(this.hostRoot, 'proc', id);
      const bytes = field(await read(process, 'io'), 'write_bytes');
      this.#bytesWritten.set(id, bytes);
      if (bytes === (before.get(id) ?? '0')) continue;
      const table = parseMountTable(await read(process, 'mountinfo'));
      let written: Set<string> | undefined;
      for (const device of devices) {
        for (const mount of await mountsOfDevice(device, table)) {
          if (!(written ??= await mountsWrittenBy(process)).has(mount.id)) continue;
          const cgroup = /^0::(\/.*)/m.exec(await read(process, 'cgroup'))?.[1];
          if (cgroup) found.set(device, (found.get(device) ?? new Set<string>()).add(cgroup));
        }
      }
    }
    return found;
  }
}
