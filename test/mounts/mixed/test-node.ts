/** A node with no Kubernetes: agents and a keeper, each in a PID namespace as in a container. */
import assert from 'node:assert/strict';
import { once } from 'node:events';
import { mkdirSync, readFileSync, symlinkSync } from 'node:fs';
import { request } from 'node:http';
import { dirname, join } from 'node:path';
import { json } from 'node:stream/consumers';
import { setTimeout as delay } from 'node:timers/promises';
import { fileURLToPath } from 'node:url';
import { loadAddon } from '../../../node-agent/engine/addon.ts';
import { keeperCommand, keeperProgram } from '../../../node-agent/keeper/keeper.ts';
import { UblkTokens } from '../../../node-agent/volumes/ublk-tokens.ts';
import { run } from '../../cluster/commands.ts';
import { repository } from '../../support/command.ts';
import type { Launched } from '../../support/command.ts';
import { ok } from '../../support/ok.ts';
import { eventually } from '../../support/wait.ts';
import type { Sandbox } from '../support/sandbox.ts';

/** Anything that takes longer is a hang. A guest's processor is emulated. */
export const PATIENCE_MS = Number(process.env.STEADIO_TEST_PATIENCE_SECONDS ?? 60) * 1000;

/** For the Disk. Only a guest has ublk. */
export const EXPORT = process.env.STEADIO_TEST_EXPORT;

export function inTime<T>(what: string, work: Promise<T>): Promise<T> {
  const timer = new AbortController();
  const hang = delay(PATIENCE_MS, undefined, timer).then(() => assert.fail(`${what} hangs`));
  return Promise.race([work, hang]).finally(() => timer.abort());
}

/** One file, which starts quickly. It lies as deep in the package as compiled code does. */
export async function bundleNodeProcess(): Promise<string> {
  if (process.env.STEADIO_TEST_NODE_PROCESS) return process.env.STEADIO_TEST_NODE_PROCESS;
  const outfile = join(repository, 'native/build/node-process.mjs');
  const { build } = await import('esbuild');
  await build({
    entryPoints: [fileURLToPath(new URL('node-process.ts', import.meta.url))],
    banner: { js: "const require = (await import('node:module')).createRequire(import.meta.url);" },
    ...{ outfile, bundle: true, format: 'esm', platform: 'node', logLevel: 'error' },
  });
  return outfile;
}

function childrenOf(pid: number): number[] {
  try {
    return readFileSync(`/proc/${pid}/task/${pid}/children`, 'utf8').split(' ').filter(Boolean).map(Number);
  } catch {
    return [];
  }
}

/** It has ended only when every process in it has, so one that waits on a volume keeps it from being replaced. */
export class Container {
  isRunning = true;
  /** Whether it has been signalled. */
  isEnding = false;
  isSound = true;

  constructor(readonly launched: Launched) {
    void launched.ended.then(() => (this.isRunning = false));
  }

  get log(): string {
    return this.launched.output.stderr;
  }

  /** How often it has begun to serve. */
  get terms(): number {
    return this.launched.output.stdout.split('serving').length - 1;
  }

  /** To every process in it, as at a shutdown. */
  async signal(signal: NodeJS.Signals): Promise<void> {
    this.isEnding = true;
    const below = (pid: number): number[] => childrenOf(pid).flatMap((child) => [child, ...below(child)]);
    const members = () => below(this.launched.child.pid!);
    await eventually(() => ok(!this.isRunning || members().length > 1), PATIENCE_MS);
    for (const pid of this.isRunning ? members() : []) {
      try {
        process.kill(pid, signal);
      } catch {
        continue;
      }
    }
  }

  async ended(): Promise<number | null> {
    return (await inTime('the end of a container', this.launched.ended)).code;
  }

  async kill(): Promise<void> {
    await this.signal('SIGKILL');
    await this.ended();
  }
}

export class TestNode {
  keeper!: Container;
  readonly everyAgent: Container[] = [];
  readonly #socket: string;
  readonly #ublkTokens: string;

  private constructor(
    private readonly box: Sandbox,
    readonly stateDirectory: string,
    private readonly program: string,
    private readonly env: NodeJS.ProcessEnv,
  ) {
    this.#socket = join(box.path, 'orders.sock');
    this.#ublkTokens = join(box.path, 'ublk');
  }

  static async create(box: Sandbox, stateDirectory: string, env: NodeJS.ProcessEnv = {}): Promise<TestNode> {
    await loadAddon();
    const node = new TestNode(box, stateDirectory, await bundleNodeProcess(), env);
    if (EXPORT === 'Ublk') await node.#keepTokensOffTheDisk();
    return node;
  }

  /** Those that run, oldest first. */
  get agents(): Container[] {
    return this.everyAgent.filter(({ isRunning }) => isRunning);
  }

  get recentLogs(): string {
    return [this.keeper, ...this.everyAgent.slice(-3)].map((each) => each?.log.slice(-3000)).join('\n--\n');
  }

  startKeeper(): void {
    this.keeper = this.#start(keeperCommand(this.stateDirectory), {});
  }

  /** `spoilt` names a volume that it cannot serve. */
  startAgent({ spoilt = '', env = {} } = {}): Container {
    const agent = this.#start([process.execPath, this.program, this.stateDirectory, this.#socket, spoilt], {
      ...this.env,
      ...env,
    });
    agent.isSound = !spoilt;
    this.everyAgent.push(agent);
    return agent;
  }

  /** One attempt. node-process.ts lists the orders. */
  async tell(...order: unknown[]): Promise<any> {
    const call = request({ socketPath: this.#socket, method: 'POST', agent: false }).end(JSON.stringify(order));
    const answer = once(call, 'response').then(([response]) => json(response) as any);
    const { result, error } = await inTime(JSON.stringify(order), answer);
    if (error) throw new Error(error);
    return result;
  }

  /** Repeats the order until it succeeds, as the kubelet would. */
  insist(...order: unknown[]): Promise<any> {
    return eventually(() => this.tell(...order), PATIENCE_MS);
  }

  async untilKept(): Promise<void> {
    await eventually(async () => ok(await this.tell('isKept')), PATIENCE_MS);
  }

  async killAll(): Promise<void> {
    const containers = [this.keeper, ...this.agents].filter(Boolean);
    await Promise.all(containers.map((each) => each.signal('SIGKILL')));
    // In place of the next keeper, or of the end of the kernel.
    const removeOrphans = async () => {
      const isLast = containers.every(({ isRunning }) => !isRunning);
      await run([keeperProgram(), '--remove-orphaned-ublk', this.#ublkTokens]);
      ok(isLast);
    };
    if (EXPORT === 'Ublk') await eventually(removeOrphans, PATIENCE_MS);
    await Promise.all(containers.map((each) => each.ended()));
  }

  /** The devices outlast an emulated power cut, so their tokens must too. */
  async #keepTokensOffTheDisk(): Promise<void> {
    const { folder } = new UblkTokens(this.stateDirectory);
    for (const path of [this.#ublkTokens, dirname(folder)]) mkdirSync(path, { recursive: true });
    symlinkSync(this.#ublkTokens, folder);
    await run(['sync', '--file-system', dirname(folder)]);
  }

  #start(command: string[], env: NodeJS.ProcessEnv): Container {
    // The shell is process 1, which a signal from inside cannot kill.
    const init = ['--pid', '--kill-child', 'sh', '-c', '"$@"; exit $?', 'sh'];
    return new Container(this.box.launch('unshare', [...init, ...command], { env }));
  }
}
