/** A contest as a table, and as a plot for docs/. */
import { mkdirSync, writeFileSync } from 'node:fs';
import { escapeHtml } from '../../../cli/simulator/plot.ts';
import { formatBytes, formatDuration, formatPercent } from '../../../crds/units.ts';
import { repository } from '../../support/command.ts';
import { median, spread } from '../figures.ts';
import type { Contest, Entry } from './contest.ts';
import type { Run } from './stage.ts';
import { markdownTable } from '../publish.ts';

const perSecond = (rate: number) => `${formatBytes(rate)}/s`;
const COLUMNS: [string, keyof Run, (value: number) => string][] = [
  ["Streams' share of their rate", 'share', formatPercent],
  ["Streams' p99", 'p99Microseconds', formatDuration],
  ['Neighbour', 'neighbour', perSecond],
  ['Neighbour in the pause', 'neighbourInPause', perSecond],
  ['Disk busy', 'busy', formatPercent],
  ['Stolen', 'stolen', formatPercent],
];

const valuesOf = ({ runs }: Entry, key: keyof Run) => runs.flatMap((run) => run[key] ?? []);

function cellOf(entry: Entry | undefined): string {
  if (!entry) return '';
  const neighbour = valuesOf(entry, 'neighbourInPause').length > 0 ? COLUMNS[3]! : COLUMNS[2]!;
  return [COLUMNS[0]!, COLUMNS[1]!, neighbour]
    .map(([, key, format]) => format(median(valuesOf(entry, key))))
    .join(', ');
}

/** The medians; the plot has their ranges. */
export function contestTable({ profile, scenarios }: Contest): string {
  const names = [...new Set(scenarios.flatMap(({ entries }) => entries.map(({ name }) => name)))];
  const rows = scenarios.map(({ title, entries }) => [
    title,
    ...names.map((name) => cellOf(entries.find((entry) => entry.name === name))),
  ]);
  const ours = scenarios.flatMap(({ entries }) => entries.filter(({ name }) => name === 'Steadio'));
  const notes = COLUMNS.slice(4).flatMap(([heading, key, format]) => {
    const values = ours.flatMap((entry) => valuesOf(entry, key));
    return values.length > 0 ? `${heading} under Steadio: ${spread(values, format)}.` : [];
  });
  const heading = [`The profile chose depth ${profile.queueDepth} and chunks of ${profile.chunkSize}.`, ...notes];
  return `${heading.join(' ')}\n\n${markdownTable([['', ...names], ...rows])}`;
}

const [ROW, LABELS, PANEL, BAR] = [19, 190, 230, 150];

/** Bars of the medians with the range across them. Each scenario has its own scales. */
function scenarioPlot({ title, entries }: Contest['scenarios'][number], top: number): string {
  const text = (x: number, row: number, words: string, more = '') =>
    `<text x="${x.toFixed(0)}" y="${top + row * ROW + 13}"${more}>${escapeHtml(words)}</text>`;
  const parts = [text(8, 0, title, ' font-weight="bold"')];
  for (const [index, { name }] of entries.entries()) parts.push(text(20, index + 1, name));
  const hasPause = valuesOf(entries[0]!, 'neighbourInPause').length > 0;
  for (const [panel, [heading, key, format]] of [COLUMNS[0]!, COLUMNS[1]!, COLUMNS[hasPause ? 3 : 2]!].entries()) {
    const left = LABELS + 20 + panel * PANEL;
    const most = Math.max(...entries.flatMap((entry) => valuesOf(entry, key)));
    const x = (value: number) => left + (value / most) * BAR;
    parts.push(text(left, 0, heading, ' fill="#57606a"'));
    for (const [index, entry] of entries.entries()) {
      const values = valuesOf(entry, key);
      const y = top + (index + 1) * ROW + 9;
      const colour = entry.name === 'Steadio' ? '#0969da' : '#afb8c1';
      parts.push(
        `<path d="M${left} ${y}H${(x(median(values)) + 1).toFixed(1)}" stroke="${colour}" stroke-width="13"/>`,
        `<path d="M${x(Math.min(...values)).toFixed(1)} ${y}H${x(Math.max(...values)).toFixed(1)}" stroke="#24292f"/>`,
        text(x(Math.max(...values)) + 6, index + 1, format(median(values))),
      );
    }
  }
  return parts.join('\n');
}

export function drawContest(file: string, title: string, { scenarios }: Contest): void {
  let top = 32;
  const plots = scenarios.map((scenario) => {
    const plot = scenarioPlot(scenario, top);
    top += (scenario.entries.length + 1.6) * ROW;
    return plot;
  });
  const size = `viewBox="0 0 ${LABELS + 30 + 3 * PANEL} ${Math.ceil(top)}"`;
  const svg = [
    `<svg xmlns="http://www.w3.org/2000/svg" ${size} font-family="sans-serif" font-size="12" fill="#24292f" role="img">`,
    `<title>${escapeHtml(title)}</title><rect width="100%" height="100%" fill="#fff"/>`,
    `<text x="8" y="19" font-size="14">${escapeHtml(title)}: medians, with their range</text>`,
    ...plots,
    '</svg>\n',
  ];
  mkdirSync(`${repository}docs/plots`, { recursive: true });
  writeFileSync(`${repository}docs/plots/${file}.svg`, svg.join('\n'));
}
