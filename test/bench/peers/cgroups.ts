/** Control groups of the benchmark's own, by default on whichever hierarchy has the IO controller. */
import { existsSync, mkdtempSync, readFileSync, rmdirSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { retry } from '../../cluster/commands.ts';

const V1 = '/sys/fs/cgroup/blkio';
export const ROOT = existsSync(V1) ? V1 : '/sys/fs/cgroup';
export const isV2 = ROOT !== V1;

export class Cgroup {
  readonly path: string;

  constructor(parent = ROOT, prefix = 'steadio-bench-') {
    this.path = mkdtempSync(join(parent, prefix));
  }

  /** Which of these files a new group has. */
  static async offered(files: string[]): Promise<string[]> {
    const group = new Cgroup();
    const found = files.filter((file) => existsSync(join(group.path, file)));
    await group.remove();
    return found;
  }

  set(file: string, value: string | number): void {
    writeFileSync(join(this.path, file), String(value));
  }

  /** Put before a command line. */
  get entry(): string[] {
    return ['sh', '-c', 'echo $$ >"$0" && exec "$@"', join(this.path, 'cgroup.procs')];
  }

  /** Ends what is left in it. */
  remove(): Promise<void> {
    return retry(`${this.path} to empty`, async () => {
      const left = readFileSync(join(this.path, 'cgroup.procs'), 'utf8').match(/\d+/g) ?? [];
      for (const id of left) process.kill(Number(id), 'SIGKILL');
      rmdirSync(this.path);
    });
  }
}
