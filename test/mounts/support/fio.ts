import assert from 'node:assert/strict';
import type { Sandbox } from './sandbox.ts';

/** One job's results. */
export async function fio(box: Sandbox, file: string, options: string): Promise<any> {
  const args = ['--name=job', '--output-format=json', `--filename=${file}`, ...options.split(' ')];
  const { code, stdout, stderr } = await box.launch('fio', args).ended;
  assert.equal(code, 0, stderr + stdout);
  return JSON.parse(stdout.slice(stdout.indexOf('{'))).jobs[0];
}
