import { sourcesIn } from '../../native/build.js';
import { run } from '../cluster/commands.ts';
import { repository } from '../support/command.ts';
import { buildProgram } from '../support/native-build.ts';

export async function decision(): Promise<string> {
  const scheduler = sourcesIn(['scheduler']).map((file: string) => file.slice(`${repository}native/`.length));
  const sources = ['test/tools/decision_bench.cc', ...scheduler];
  return (await run([await buildProgram('decision-bench', { sources, flags: ['-O2'] })])).trimEnd();
}
