/** A folder with a Disk directory and a mount root, in which tests start `steadio run`, and which clears up after them. */
import assert from 'node:assert/strict';
import { once } from 'node:events';
import { mkdirSync, mkdtempSync, readFileSync, readdirSync, rmSync, writeFileSync } from 'node:fs';
import { createServer } from 'node:net';
import { constants, setPriority } from 'node:os';
import { join } from 'node:path';
import { readMountTable } from '../../../node-agent/volumes/mount-table.ts';
import { run } from '../../cluster/commands.ts';
import { detachLoopDevices, volumeRecords } from '../../cluster/node/loop-devices.ts';
import { STEADIO, launch } from '../../support/command.ts';
import type { Launched, Options } from '../../support/command.ts';
import { asYaml } from '../../support/manifests.ts';
import { metric } from '../../support/metrics.ts';
import { ok } from '../../support/ok.ts';
import { eventually } from '../../support/wait.ts';

const open = new Set<Sandbox>();
for (const signal of ['SIGINT', 'SIGTERM']) {
  process.once(signal, () => Promise.allSettled([...open].map((box) => box.remove())).then(() => process.exit(1)));
}

async function freePort(): Promise<number> {
  const server = createServer().listen(0, '127.0.0.1');
  await once(server, 'listening');
  const { port } = server.address() as { port: number };
  await once(server.close(), 'close');
  return port;
}

/** The process may have ended, or we may lack the right. */
function tryPriority({ child }: Launched, priority: number): void {
  try {
    setPriority(child.pid!, priority);
  } catch {
    return;
  }
}

export class Sandbox {
  readonly path = mkdtempSync(join(process.env.STEADIO_TEST_DIRECTORY ?? '/var/tmp', 'steadio-test-'));
  readonly diskDirectory = join(this.path, 'disk');
  readonly mountRoot = join(this.path, 'mnt');
  readonly stateDirectory = join(this.mountRoot, '.steadio');
  /** The latest `steadio run`. */
  server!: Launched;
  /** What the next start runs. */
  command = STEADIO;
  /** What goes before its command line. It must not stay as the parent. */
  launcher: string[] = [];
  #port = 0;
  #removal?: Promise<void>;
  readonly #processes: Launched[] = [];
  readonly #beforeRemoval: (() => Promise<unknown>)[] = [];
  readonly #afterUnmounting: (() => Promise<unknown>)[] = [];

  constructor(t?: { after(hook: () => Promise<void>): void }) {
    mkdirSync(this.diskDirectory);
    open.add(this);
    t?.after(() => this.remove());
  }

  get metricsPort(): number {
    return this.#port;
  }

  volume(claim: string, ...file: string[]): string {
    return join(this.mountRoot, 'default', claim, ...file);
  }

  image(claim: string, directory = this.diskDirectory): string {
    return join(directory, 'volumes', `default.${claim}.img`);
  }

  note(claim: string): string {
    return join(this.diskDirectory, 'metadata', `default.${claim}.json`);
  }

  /** With its note, or the next `steadio run` would take the image for lost. */
  deleteImage(claim: string): void {
    rmSync(this.image(claim));
    rmSync(this.note(claim));
  }

  launch(program: string, args: string[], options?: Options): Launched {
    const launched = launch(program, args, options);
    this.#processes.push(launched);
    return launched;
  }

  /** Without manifests, those of the last start. Does not wait. */
  async begin(manifests?: object[], env?: NodeJS.ProcessEnv): Promise<Launched> {
    const file = join(this.path, 'manifests.yaml');
    if (manifests) writeFileSync(file, asYaml(manifests));
    this.#port ||= await freePort();
    const args = [this.command, 'run', '-f', file, '--mount-root', this.mountRoot, `--metrics-port=${this.#port}`];
    const [program, ...all] = [...this.launcher, process.execPath, ...args];
    return (this.server = this.launch(program!, all, { env }));
  }

  async ready(): Promise<void> {
    const { output, child } = this.server;
    // On the guest's one emulated processor, a test's workloads would make the start four times as long.
    tryPriority(this.server, constants.priority.PRIORITY_HIGH);
    const hasAnswered = () => output.stdout !== '' || child.exitCode !== null || child.signalCode !== null;
    await eventually(() => assert.ok(hasAnswered(), `steadio run did not get ready: ${output.stderr}`), 180_000);
    tryPriority(this.server, constants.priority.PRIORITY_NORMAL);
    assert.equal(output.stdout, 'ready\n', output.stderr);
  }

  async start(manifests?: object[], env?: NodeJS.ProcessEnv): Promise<void> {
    await this.begin(manifests, env);
    await this.ready();
  }

  async stop(): Promise<void> {
    this.server.child.kill('SIGTERM');
    const { code, stderr } = await this.server.ended;
    assert.equal(code, 0, stderr);
  }

  async kill(): Promise<void> {
    this.server.child.kill('SIGKILL');
    await this.server.ended;
  }

  /** Found by the state directory on their command line, which is this sandbox's alone. */
  keepers(): number[] {
    return readdirSync('/proc')
      .filter((entry) => /^\d+$/.test(entry))
      .filter((pid) => {
        try {
          return readFileSync(`/proc/${pid}/cmdline`, 'utf8').includes(`keeper\0--state-dir=${this.stateDirectory}\0`);
        } catch {
          return false;
        }
      })
      .map(Number);
  }

  async killKeeper(): Promise<void> {
    const keepers = this.keepers();
    for (const pid of keepers) process.kill(pid, 'SIGKILL');
    await eventually(() => ok(!this.keepers().some((pid) => keepers.includes(pid))));
  }

  get(path: string): Promise<Response> {
    return fetch(`http://127.0.0.1:${this.#port}${path}`, { headers: { connection: 'close' } });
  }

  async metric(name: string, labels?: Record<string, string>): Promise<number> {
    return metric(await (await this.get('/metrics')).text(), name, labels);
  }

  async mounts(under = this.mountRoot) {
    return (await readMountTable()).filter(({ path }) => path.startsWith(`${under}/`));
  }

  records(): any[] {
    return volumeRecords(this.stateDirectory);
  }

  /** For what lies under the Disks: `first` lets its IO flow again, and `last` takes it away. */
  onRemoval(first: () => Promise<unknown>, last: () => Promise<unknown>): void {
    this.#beforeRemoval.push(first);
    this.#afterUnmounting.push(last);
  }

  /** A second call waits for the first, so that the process cannot end in the middle of it. */
  remove(): Promise<void> {
    return (this.#removal ??= this.#remove());
  }

  async #remove(): Promise<void> {
    open.delete(this);
    for (const hook of this.#beforeRemoval) await hook();
    // With server and keeper both gone the volumes fail their IO, which frees whatever waits on them.
    for (const { child } of this.#processes) child.kill('SIGKILL');
    await this.killKeeper();
    await Promise.allSettled(this.#processes.map(({ ended }) => ended));
    await this.killKeeper();
    for (const { path } of (await this.mounts(this.path)).reverse()) await run(['umount', '--lazy', '-c', path]);
    await detachLoopDevices(this.stateDirectory);
    for (const hook of this.#afterUnmounting) await hook();
    rmSync(this.path, { recursive: true });
  }
}
