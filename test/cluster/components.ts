import { spawn, type ChildProcess } from 'node:child_process';
import { closeSync, openSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { retry } from './commands.ts';

export type ComponentName =
  'etcd' | 'kube-apiserver' | 'kube-controller-manager' | 'kube-scheduler' | 'containerd' | 'kubelet';

export interface Component {
  commandLine: string[];
  /** Rejects until the component serves. */
  probe?: () => Promise<unknown>;
  /** The command line starts a wrapper that forks the server and exits after it. */
  forks?: boolean;
}

/** Turns `{name: value}` into `--name=value`. */
export function flags(values: Record<string, string | number | boolean>): string[] {
  return Object.entries(values).map(([name, value]) => `--${name}=${value}`);
}

export function childrenOf(pid: number): number[] {
  return readFileSync(`/proc/${pid}/task/${pid}/children`, 'utf8').split(' ').filter(Boolean).map(Number);
}

/** The servers of one cluster. Each logs to NAME.log in `directory`. */
export class Components {
  private readonly definitions = new Map<ComponentName, Component>();
  private readonly running = new Map<ComponentName, { child: ChildProcess; exited: Promise<unknown> }>();

  constructor(private readonly directory: string) {}

  add(name: ComponentName, component: Component): Promise<void> {
    this.definitions.set(name, component);
    return this.start(name);
  }

  async start(name: ComponentName): Promise<void> {
    const { commandLine, probe } = this.definition(name);
    if (!this.running.has(name)) this.launch(name, commandLine);
    if (!probe) return;
    await retry(name, probe, () => {
      if (this.running.has(name)) return;
      throw new Error(`${name} exited:\n${readFileSync(this.logPath(name), 'utf8').slice(-3000)}`);
    });
  }

  /** SIGKILL, because an API server that is asked politely waits a minute for its watches. */
  async stop(name: ComponentName): Promise<void> {
    const { forks } = this.definition(name);
    const server = this.running.get(name);
    if (!server) return;
    const [forked] = forks ? childrenOf(server.child.pid!) : [];
    if (forked) process.kill(forked, 'SIGKILL');
    else server.child.kill('SIGKILL');
    await server.exited;
  }

  async stopAll(): Promise<void> {
    await Promise.all([...this.running.keys()].map((name) => this.stop(name)));
  }

  private launch(name: ComponentName, [command, ...args]: string[]): void {
    const log = openSync(this.logPath(name), 'a');
    // Detached, so that Ctrl-C reaches only the owner, which takes things down in order.
    const child = spawn(command!, args, { cwd: this.directory, detached: true, stdio: ['ignore', log, log] });
    closeSync(log);
    const exited = new Promise((resolve) => child.once('exit', resolve).once('error', resolve));
    this.running.set(name, { child, exited: exited.then(() => this.running.delete(name)) });
  }

  private definition(name: ComponentName): Component {
    const component = this.definitions.get(name);
    if (!component) throw new Error(`This cluster runs no ${name}`);
    return component;
  }

  private logPath(name: ComponentName): string {
    return join(this.directory, `${name}.log`);
  }
}
