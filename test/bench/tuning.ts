/** What each of the scheduler's constants is worth, on the simulator. */
import { SCENARIOS } from '../simulator/tuning.ts';
import { markdownTable } from './publish.ts';

const show = (figure: number) => Number(figure.toPrecision(3)).toLocaleString('en');

export async function tuning(): Promise<string> {
  const rows: string[][] = [];
  for (const [name, { figure, measure, without }] of Object.entries(SCENARIOS)) {
    for (const [rule, off] of Object.entries(without)) {
      const figures = [await measure({}), await measure({ [rule]: off })];
      rows.push([`\`${rule.replace('Microseconds', '')}\``, name, figure, ...figures.map(show)]);
    }
  }
  return markdownTable([['Constant', 'Scenario', 'Figure', 'With', 'Without'], ...rows]);
}
