/** A sandbox for volumes on several Disks, each of which is a folder unless a test puts an emulated disk there. */
import assert from 'node:assert/strict';
import { mkdirSync, readdirSync } from 'node:fs';
import { join } from 'node:path';
import { run } from '../../cluster/commands.ts';
import { steadio } from '../../support/command.ts';
import { claim, disk, storageClass } from '../../support/manifests.ts';
import { eventually } from '../../support/wait.ts';
import { mountFaultyDisk } from './faulty-disk.ts';
import { Sandbox } from './sandbox.ts';

export class ArrayBox extends Sandbox {
  directoryOf(name: string): string {
    return join(this.path, name);
  }

  disk(name: string, spec: object = {}) {
    mkdirSync(this.directoryOf(name), { recursive: true });
    return disk(this.directoryOf(name), spec, name);
  }

  /** Claim "v", and its class. */
  claim(parameters: object, size = '96Mi') {
    return [storageClass('array', parameters), claim('v', size, { storageClassName: 'array' })];
  }

  async faulty(name: string, type?: 'xfs') {
    const mounted = await mountFaultyDisk(this, name, 320, type);
    return { ...mounted, fail: () => mounted.tell(`fail 0 ${2 ** 40}`) };
  }

  filesOn(name: string): string[] {
    return readdirSync(join(this.directoryOf(name), 'volumes')).sort();
  }

  imageOn(name: string): string {
    return this.image('v', this.directoryOf(name));
  }

  order(...args: string[]) {
    return steadio([...args, '--mount-root', this.mountRoot]);
  }

  /** Waits until `steadio run` has said this, after what the last call found. */
  async says(pattern: RegExp): Promise<void> {
    const { output } = this.server;
    const rest = () => output.stderr.slice(heard.get(output) ?? 0);
    await eventually(() => assert.match(rest(), pattern), 60_000);
    heard.set(output, output.stderr.length - rest().length + pattern.exec(rest())!.index + 1);
  }

  /** Resolves to the path of the plain image, whose file system has been checked. */
  async join(...names: string[]): Promise<string> {
    const output = join(this.path, `joined-${names.join('')}.img`);
    const { code, stderr } = await steadio(['join', ...names.map((name) => this.imageOn(name)), '-o', output]);
    assert.equal(code, 0, stderr);
    await run(['e2fsck', '-fn', output]);
    return output;
  }
}

const heard = new WeakMap<object, number>();
