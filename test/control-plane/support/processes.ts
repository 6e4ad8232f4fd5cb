import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { tiedToParent } from '../../cluster/commands.ts';

export interface Child {
  pid: number;
  output(): string;
  signal(name: NodeJS.Signals): void;
  kill(): Promise<void>;
}

export function startChild(commandLine: string[], env: object = {}): Child {
  const [command, ...args] = tiedToParent(commandLine);
  const child = spawn(command!, args, { stdio: ['ignore', 'ignore', 'pipe'], env: { ...process.env, ...env } });
  const exited = once(child, 'exit');
  let output = '';
  child.stderr.setEncoding('utf8').on('data', (text) => (output += text));
  return {
    pid: child.pid!,
    output: () => output,
    signal: (name) => child.kill(name),
    async kill() {
      child.kill('SIGKILL');
      await exited;
    },
  };
}
