import { execFile } from 'node:child_process';

export const SYSTEM_PATH = `${process.env.PATH}:/usr/sbin:/sbin`;

/**
 * Whatever waits on a volume runs in a child process. A thread of the agent that did could never be killed: the IO
 * that it waits for dies with the agent.
 */
export function run(program: string, args: string[], acceptedCodes: number[] = []): Promise<string> {
  return new Promise((resolve, reject) => {
    execFile(program, args, { env: { PATH: SYSTEM_PATH, LC_ALL: 'C' } }, (error, stdout, stderr) => {
      if (!error || acceptedCodes.includes(Number(error.code))) return resolve(stdout.trim());
      const output = `${stderr} ${stdout}`.replace(/\s+/g, ' ').trim() || error.message;
      const needed = 'e2fsprogs, util-linux and, for xfs, xfsprogs are needed';
      reject(new Error(`${program} ${error.code === 'ENOENT' ? `is not installed (${needed})` : 'failed'}: ${output}`));
    });
  });
}
