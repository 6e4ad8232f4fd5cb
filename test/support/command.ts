import { spawn } from 'node:child_process';
import { fileURLToPath } from 'node:url';

export const repository = fileURLToPath(new URL('../..', import.meta.url));
/** The guest, whose processor is emulated, names a compiled copy. */
export const STEADIO = process.env.STEADIO_TEST_COMMAND ?? `${repository}bin/steadio.js`;

export interface Outcome {
  code: number | null;
  stdout: string;
  stderr: string;
}

export interface Options {
  input?: string | Buffer;
  env?: NodeJS.ProcessEnv;
  cwd?: string;
  uid?: number;
}

/** A running program. `output` grows as it prints. */
export function launch(program: string, args: string[], { input, env, ...options }: Options = {}) {
  const child = spawn(program, args, { ...options, env: { ...process.env, ...env } });
  const output = { stdout: '', stderr: '' };
  child.stdout.setEncoding('utf8').on('data', (text) => (output.stdout += text));
  child.stderr.setEncoding('utf8').on('data', (text) => (output.stderr += text));
  child.stdin.on('error', () => {});
  if (input !== undefined) child.stdin.end(input);
  const ended = new Promise<Outcome>((resolve, reject) => {
    child.on('error', reject).on('close', (code) => resolve({ code, ...output }));
  });
  return { child, output, ended };
}

export type Launched = ReturnType<typeof launch>;

export function steadio(args: string[], options: Options = {}): Promise<Outcome> {
  return launch(process.execPath, [STEADIO, ...args], { input: '', ...options }).ended;
}
