/** One disk under test: a Steadio Disk on it, and its kernel statistics. */
import assert from 'node:assert/strict';
import { existsSync, readFileSync, realpathSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { run } from '../../cluster/commands.ts';
import type { Sandbox } from '../../mounts/support/sandbox.ts';
import { steadio } from '../../support/command.ts';

export interface RigOptions {
  /** Slower rates and longer runs. */
  spins: boolean;
  /** Whether the benchmark made the device. Only then may it change its settings. */
  isOwn: boolean;
  /** Whether the volumes' every block has been written once, as after some time in service. */
  wearsIn?: boolean;
  /** The time in which the drive has worked so far, where it can tell. */
  busySeconds?: () => Promise<number>;
}

export class Rig {
  profile: any;

  static async on(box: Sandbox, options: RigOptions): Promise<Rig> {
    const number = (await run(['stat', '--format=%Hd:%Ld', box.diskDirectory])).trim();
    const own = realpathSync(`/sys/dev/block/${number}`);
    const rig = new Rig(box, options, existsSync(join(own, 'partition')) ? dirname(own) : own);
    await rig.measure();
    return rig;
  }

  private constructor(
    readonly box: Sandbox,
    readonly options: RigOptions,
    /** The whole device's folder in /sys. */
    readonly device: string,
  ) {}

  async measure(): Promise<void> {
    console.error('Measuring the disk');
    const { code, stdout, stderr } = await steadio(['profile', this.box.diskDirectory, '-o', 'json']);
    assert.equal(code, 0, stderr);
    this.profile = JSON.parse(stdout);
  }

  read(file: string): string {
    return readFileSync(join(this.device, file), 'utf8').trim();
  }

  /** What reached the device, which a buffered program's own figures do not tell. */
  bytesMoved(way: 'read' | 'write'): number {
    return Number(this.read('stat').split(/\s+/)[way === 'read' ? 2 : 6]) * 512;
  }
}
