import { spawn } from 'node:child_process';
import { setTimeout as delay } from 'node:timers/promises';

export interface RunOptions {
  input?: string;
  cwd?: string;
  /** Added to this process's environment. */
  env?: NodeJS.ProcessEnv;
}

/** Wraps a command line so that the kernel ends it with this process, even when no handler gets to run. */
export function tiedToParent(commandLine: string[], signal = 'KILL'): string[] {
  return ['setpriv', '--pdeathsig', signal, ...commandLine];
}

/** Resolves to a command's standard output; rejects with all that it printed. */
export function run(commandLine: string[], { input, cwd, env }: RunOptions = {}): Promise<string> {
  const [command, ...args] = tiedToParent(commandLine, 'TERM');
  const child = spawn(command!, args, { cwd, env: { ...process.env, ...env } });
  let stdout = '';
  let stderr = '';
  child.stdout.setEncoding('utf8').on('data', (text) => (stdout += text));
  child.stderr.setEncoding('utf8').on('data', (text) => (stderr += text));
  // A command that exits without reading its input is judged by its exit code.
  child.stdin.on('error', () => {}).end(input);
  return new Promise((resolve, reject) => {
    child.on('error', reject);
    child.on('close', (code, signal) => {
      if (code === 0) return resolve(stdout);
      const message = `${commandLine.join(' ')} failed (${code ?? signal}):\n${stderr}${stdout.slice(-4000)}`;
      reject(Object.assign(new Error(message), { code, stdout, stderr }));
    });
  });
}

/** Repeats `attempt` until it resolves. `giveUp` may throw to say that waiting has become pointless. */
export async function retry<T>(what: string, attempt: () => Promise<T>, giveUp = () => {}): Promise<T> {
  const deadline = Date.now() + 180_000;
  for (;;) {
    try {
      return await attempt();
    } catch (error) {
      giveUp();
      if (Date.now() > deadline) throw new Error(`Timed out waiting for ${what}: ${error}`, { cause: error });
      await delay(300);
    }
  }
}
