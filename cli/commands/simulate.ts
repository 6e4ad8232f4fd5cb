import { writeFile } from 'node:fs/promises';
import { messageOf } from '../../lib/errors.ts';
import { loadAddon } from '../../node-agent/engine/addon.ts';
import { InputError } from '../input-error.ts';
import { Manifests } from '../manifests/manifests.ts';
import { htmlReport } from '../simulator/report.ts';
import { prepareScenario, runScenario } from '../simulator/scenario.ts';
import type { ScenarioOptions } from '../simulator/scenario.ts';
import { remarks, summarise, tableRows } from '../simulator/summary.ts';
import { formatTable } from '../table.ts';

export async function simulate(
  options: ScenarioOptions & { filename: string[]; output: string; html?: string },
): Promise<number> {
  const manifests = await Manifests.read(options.filename, { claims: true, workloads: true });
  await loadAddon();
  const scenario = await prepareScenario(manifests, options);
  const result = await runScenario(scenario);
  const summary = summarise(scenario, result);
  const text = `${formatTable(tableRows(summary))}\n\n${remarks(summary).join('\n')}`;
  console.log(options.output === 'json' ? JSON.stringify(summary, null, 2) : text);
  if (options.html === undefined) return 0;
  await writeFile(options.html, htmlReport(summary, result)).catch((error) => {
    throw new InputError(`--html: ${messageOf(error)}`);
  });
  process.stderr.write(`The report is in ${options.html}.\n`);
  return 0;
}
