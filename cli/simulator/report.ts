/** A simulation as one HTML file. */
import { KiB, MiB, formatBytes, formatDuration } from '../../crds/units.ts';
import type { ProgramResult, SimulationResult } from '../../node-agent/engine/simulator-types.ts';
import { escapeHtml, linearTicks, logarithmicTicks, plot } from './plot.ts';
import type { Axis, Line } from './plot.ts';
import { remarks, tableRows } from './summary.ts';
import type { Summary, WorkloadSummary } from './summary.ts';

const STYLE = `
:root { color-scheme: light dark; font: 15px/1.5 system-ui, sans-serif }
body { max-width: 960px; margin: 2em auto; padding: 0 1em }
h2 { margin: 1.6em 0 0 } h2 + p { margin-top: 0; opacity: .75 }
.scrolls { overflow-x: auto } table { border-collapse: collapse; width: 100%; font-variant-numeric: tabular-nums }
th, td { padding: .25em .6em; text-align: right; white-space: nowrap; border-bottom: 1px solid #8884 }
:is(th, td):nth-child(-n + 3) { text-align: left } th { font-size: 12px }
svg text { font-size: 12px; fill: currentColor } .grid { stroke: #8884 }
.line { fill: none; stroke-width: 1.8; stroke-linecap: round; stroke-linejoin: round } .line:hover { stroke-width: 4 }
.dashed { stroke-dasharray: 5 6; stroke-width: 1 }`;

const CURVE_POINTS = 200;

interface Series {
  summary: WorkloadSummary;
  result: ProgramResult;
  label: string;
  colour: string;
}

/** Steps of the golden angle keep neighbours apart, however many there are. */
function colourOf(index: number): string {
  return `hsl(${Math.round(210 + index * 137.5) % 360} 70% 46%)`;
}

function section(title: string, explanation: string, lines: Line[], horizontal: Axis, vertical: Axis): string {
  return lines.length === 0 ? '' : `<h2>${title}</h2><p>${explanation}</p>${plot(title, lines, horizontal, vertical)}`;
}

function overTime(values: Float32Array, seconds: number, scale = 1): Line['points'] {
  return Array.from(values, (value, part) => [((part + 0.5) * seconds) / values.length, value * scale]);
}

function heights(lines: Line[]): number[] {
  return lines.flatMap(({ points }) => points.map(([, height]) => height));
}

function timeAxis(seconds: number): Axis {
  const ticks = linearTicks([seconds]).filter((tick) => tick < seconds * 0.95);
  return { ticks: [...ticks, seconds], format: (tick) => `${Number(tick.toPrecision(6))} s` };
}

function bandwidth(title: string, explanation: string, series: Series[], seconds: number): string {
  const lines = series.flatMap(
    ({ summary: { reservedBytesPerSecond: reserved }, result: { timeline }, label, colour }): Line[] => {
      const delivered = { label, colour, points: overTime(timeline, seconds, timeline.length / seconds) };
      const points = [0, seconds].map((time): [number, number] => [time, reserved]);
      return reserved > 0 ? [delivered, { label: `${label}, reserved`, colour, dashed: true, points }] : [delivered];
    },
  );
  const ticks = linearTicks(heights(lines), heights(lines).some((rate) => rate > 5 * MiB) ? MiB : KiB);
  return section(title, explanation, lines, timeAxis(seconds), { ticks, format: (rate) => `${formatBytes(rate)}/s` });
}

function latency(series: Series[]): string {
  const lines = series
    .filter(({ result }) => result.latencies.length > 0)
    .map(({ label, colour, result }): Line => {
      const sorted = result.latencies.toSorted();
      const at = (share: number): [number, number] => [
        Math.max(1, sorted[Math.round(share * (sorted.length - 1))]!),
        share * 100,
      ];
      return { label, colour, points: Array.from({ length: CURVE_POINTS + 1 }, (_, step) => at(step / CURVE_POINTS)) };
    });
  const ticks = logarithmicTicks(lines.flatMap(({ points }) => points.map(([time]) => time)));
  const shares = { ticks: [0, 25, 50, 75, 100], format: (share: number) => `${share}%` };
  const explanation = 'The share of requests that were answered within each time.';
  return section('Latency', explanation, lines, { ticks, format: formatDuration, logarithmic: true }, shares);
}

function slack(values: Float32Array, seconds: number): string {
  const lines = values.some(Number.isFinite)
    ? [{ label: 'slack', colour: colourOf(0), points: overTime(values, seconds) }]
    : [];
  const explanation =
    'How long the disk could have stood still without a stream missing its budget, at the tightest moment of each ' +
    'interval. From zero down, only reserved requests are served. At a gap, no stream needed time.';
  const format = (time: number): string => `${Number((time / 1000).toPrecision(6))}ms`;
  return section('Slack', explanation, lines, timeAxis(seconds), { ticks: linearTicks(heights(lines)), format });
}

function table(summary: Summary): string {
  const [header = [], ...rows] = tableRows(summary).map((row) => row.map(escapeHtml));
  const body = rows.map(([name, ...cells], index) => {
    const key = `<span style="color:${colourOf(index)}" aria-hidden="true">■</span> ${name}`;
    return `<tr>${[key, ...cells].map((cell) => `<td>${cell}</td>`).join('')}</tr>`;
  });
  return `<div class="scrolls"><table><tr>${header.map((cell) => `<th>${cell}</th>`).join('')}</tr>${body.join('\n')}</table></div>`;
}

export function htmlReport(summary: Summary, result: SimulationResult): string {
  const series = summary.workloads.map((each, index): Series => {
    const label = `${each.name} (${each.direction.toLowerCase()})`;
    return { summary: each, result: result.programs[index]!, label, colour: colourOf(index) };
  });
  const isReserved = ({ summary: each }: Series): boolean => each.reservedBytesPerSecond > 0;
  const title = `Steadio simulation of disk ${escapeHtml(summary.disk.name)}`;
  return [
    '<!doctype html><html lang="en"><meta charset="utf-8"><meta name="viewport" content="width=device-width">',
    `<title>${title}</title><style>${STYLE}</style><h1>${title}</h1>`,
    ...remarks(summary).map((remark) => `<p>${escapeHtml(remark)}</p>`),
    table(summary),
    bandwidth(
      'Bandwidth of reserved streams',
      'Dashed: what was reserved.',
      series.filter(isReserved),
      summary.seconds,
    ),
    bandwidth(
      'Bandwidth of best effort',
      'What the reservations left.',
      series.filter((each) => !isReserved(each)),
      summary.seconds,
    ),
    latency(series),
    slack(result.disks[0]!.slack, summary.seconds),
    '</html>\n',
  ].join('\n');
}
