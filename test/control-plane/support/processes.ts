import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { tiedToParent } from '../../cluster/commands.ts';

export interface Child {
  output(): string;
  signal(name: NodeJS.Signals): void;
  kill(): Promise<void>;
}

export function startChild(commandLine: string[]): Child {
  const [command, ...args] = tiedToParent(commandLine);
  const child = spawn(command!, args, { stdio: ['ignore', 'ignore', 'pipe'] });
  const exited = once(child, 'exit');
  let output = '';
  child.stderr.setEncoding('utf8').on('data', (text) => (output += text));
  return {
    output: () => output,
    signal: (name) => child.kill(name),
    async kill() {
      child.kill('SIGKILL');
      await exited;
    },
  };
}
