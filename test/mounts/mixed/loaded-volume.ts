/** A volume of a test node, with the program of native/test/tools/pattern_load.cc on it, and what that was promised. */
import assert from 'node:assert/strict';
import { join } from 'node:path';
import { createInterface } from 'node:readline';
import type { VolumeIdentity } from '../../../node-agent/volumes/backing.ts';
import type { Launched } from '../../support/command.ts';
import { buildProgram } from '../../support/native-build.ts';
import { ok } from '../../support/ok.ts';
import { eventually } from '../../support/wait.ts';
import type { Sandbox } from '../support/sandbox.ts';
import { PATIENCE_MS, inTime } from './test-node.ts';
import type { TestNode } from './test-node.ts';

const IO_ERROR = 1;
/** Between two writes of one thread. */
const REST_MS = Number(process.env.STEADIO_TEST_REST_MS ?? 4);
export type Format = 'ext4' | 'xfs' | 'block';

export function buildPatternLoad(): Promise<string> {
  return buildProgram('pattern-load', { sources: ['test/tools/pattern_load.cc'], flags: ['-O2'] });
}

export class LoadedVolume {
  identity: VolumeIdentity;
  readonly target: string;
  /** For each slice: what must survive anything, and what must survive all but a power cut. */
  synced = [0, 0, 0];
  written = [0, 0, 0];
  load?: Launched;
  readonly #staging: object;

  constructor(
    private readonly box: Sandbox,
    private readonly node: TestNode,
    readonly name: string,
    readonly format: Format,
    readonly tag: number,
    public sizeBytes: number,
  ) {
    this.identity = { name, disks: ['disk'] };
    this.target = join(box.mountRoot, `${name}-target`);
    this.#staging = { path: join(box.mountRoot, name, 'globalmount'), format, options: [] };
  }

  get isLoaded(): boolean {
    return this.load?.child.exitCode === null && this.load.child.signalCode === null;
  }

  /** Another volume with the same pattern and promises, for a copy of this one. */
  namesake(name: string): LoadedVolume {
    const copy = new LoadedVolume(this.box, this.node, name, this.format, this.tag, this.sizeBytes);
    copy.identity = { ...this.identity, name };
    copy.synced = [...this.synced];
    return copy;
  }

  /** `ask` is the node's `tell` or `insist`. */
  async mount(ask = this.node.insist): Promise<void> {
    await ask.call(this.node, 'volumes', 'publish', this.identity, this.#staging, {
      path: this.target,
      readOnly: false,
    });
  }

  async unmount(ask = this.node.insist): Promise<void> {
    await ask.call(this.node, 'volumes', 'unpublish', this.name, this.target);
    await ask.call(this.node, 'volumes', 'unstage', this.name);
  }

  async shell(script: string): Promise<string> {
    const { code, stdout, stderr } = await inTime(script, this.box.launch('sh', ['-ec', script, this.target]).ended);
    assert.equal(code, 0, `${this.name}: ${script}: ${stderr}`);
    return stdout;
  }

  async check(): Promise<void> {
    const { code, stderr } = await inTime(`checking ${this.name}`, (await this.#launch('check')).ended);
    assert.equal(code, 0, `${this.name}: ${stderr}`);
  }

  /** It first verifies all that was promised. */
  async startLoad(): Promise<void> {
    this.load = await this.#launch('run');
    createInterface(this.load.child.stdout).on('line', (line) => {
      const [kind, slice, position] = line.split(' ');
      this[kind as 'synced' | 'written'][Number(slice)] = Number(position);
    });
  }

  /** Resolves to its exit code. A wrong byte fails the test at once. */
  async stopLoad(signal: NodeJS.Signals = 'SIGINT'): Promise<number | null> {
    this.load!.child.kill(signal);
    const { code, stderr } = await inTime(`the load on ${this.name}`, this.load!.ended);
    assert.ok(code === 0 || code === IO_ERROR, `${this.name}: ${stderr}`);
    return code;
  }

  async untilProgress(): Promise<void> {
    const before = [...this.synced];
    const hasMoved = () => this.synced.every((position, slice) => position > before[slice]!);
    await eventually(() => ok(hasMoved() || !this.isLoaded), PATIENCE_MS);
    assert.ok(this.isLoaded, `${this.name}: ${this.load?.output.stderr}`);
  }

  async #launch(mode: 'run' | 'check'): Promise<Launched> {
    const path = this.format === 'block' ? this.target : join(this.target, 'pattern');
    const positions = this.synced.map((position, slice) => Math.max(position, this.written[slice]!));
    return this.box.launch(await (program ??= buildPatternLoad()), [
      mode,
      path,
      ...[this.tag, ...positions, REST_MS * 1000].map(String),
    ]);
  }
}

let program: Promise<string> | undefined;
