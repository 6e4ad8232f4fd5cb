/** Line plots as inline SVG, so that a report needs no script and no network. */

const [WIDTH, HEIGHT] = [920, 280];
const MARGIN = { left: 78, right: 24, top: 12, bottom: 30 };

export interface Line {
  label: string;
  colour: string;
  dashed?: boolean;
  /** A value that is not finite leaves a gap. */
  points: [x: number, y: number][];
}

export interface Axis {
  ticks: number[];
  format: (value: number) => string;
  logarithmic?: boolean;
}

export function escapeHtml(text: string): string {
  return text.replace(/[&<>"']/g, (character) => `&#${character.charCodeAt(0)};`);
}

/** About five round steps from 0, or below it, to beyond every value. `unit` is what must come out round. */
export function linearTicks(values: number[], unit = 1): number[] {
  const finite = values.filter(Number.isFinite).map((value) => value / unit);
  const [least, most] = finite.reduce(([low, high], value) => [Math.min(low, value), Math.max(high, value)], [0, 0]);
  const rough = (most - least || 1) / 5;
  const step = [1, 2, 5, 10].map((each) => each * 10 ** Math.floor(Math.log10(rough))).find((each) => each >= rough)!;
  const first = Math.floor(least / step);
  return Array.from(
    { length: Math.max(2, Math.ceil(most / step) - first + 1) },
    (_, index) => (first + index) * step * unit,
  );
}

/** The powers of ten around the values. */
export function logarithmicTicks(values: number[]): number[] {
  const powers = values.filter((value) => value > 0).map(Math.log10);
  const [first, last] = powers.reduce(
    ([low, high], power) => [Math.min(low, power), Math.max(high, power)],
    [powers[0] ?? 0, 0],
  );
  return Array.from(
    { length: Math.floor(last) - Math.floor(first) + 2 },
    (_, index) => 10 ** (Math.floor(first) + index),
  );
}

function scaleOf({ ticks, logarithmic }: Axis, from: number, to: number): (value: number) => string {
  const warp = logarithmic ? Math.log10 : Number;
  const [low, high] = [warp(ticks[0]!), warp(ticks.at(-1)!)];
  return (value) => (from + ((warp(value) - low) / (high - low)) * (to - from)).toFixed(1);
}

export function plot(title: string, lines: Line[], horizontal: Axis, vertical: Axis): string {
  const [right, bottom] = [WIDTH - MARGIN.right, HEIGHT - MARGIN.bottom];
  const [x, y] = [scaleOf(horizontal, MARGIN.left, right), scaleOf(vertical, bottom, MARGIN.top)];
  const grid = [
    ...horizontal.ticks.map(
      (tick) =>
        `<path class="grid" d="M${x(tick)} ${MARGIN.top}V${bottom}"/>` +
        `<text x="${x(tick)}" y="${bottom + 18}" text-anchor="middle">${escapeHtml(horizontal.format(tick))}</text>`,
    ),
    ...vertical.ticks.map(
      (tick) =>
        `<path class="grid" d="M${MARGIN.left} ${y(tick)}H${right}"/>` +
        `<text x="${MARGIN.left - 8}" y="${y(tick)}" dy="4" text-anchor="end">${escapeHtml(vertical.format(tick))}</text>`,
    ),
  ];
  const paths = lines.map(({ label, colour, dashed, points }) => {
    const isDrawn = (index: number): boolean => Number.isFinite(points[index]?.[1]);
    const steps = points.map(([across, up], index) =>
      isDrawn(index) ? `${isDrawn(index - 1) ? 'L' : 'M'}${x(across)} ${y(up)}h0` : '',
    );
    const style = `class="line${dashed ? ' dashed' : ''}" stroke="${colour}"`;
    return `<path ${style} d="${steps.join('')}"><title>${escapeHtml(label)}</title></path>`;
  });
  return `<svg viewBox="0 0 ${WIDTH} ${HEIGHT}" role="img" aria-label="${escapeHtml(title)}">${[...grid, ...paths].join('')}</svg>`;
}
