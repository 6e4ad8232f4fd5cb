/** The runs as tables, for the terminal and for docs/performance.md. */
import { MiB, formatDuration, formatPercent } from '../../../crds/units.ts';
import { median } from '../figures.ts';
import { markdownTable } from '../publish.ts';
import { quantile } from './delivery.ts';
import type { Run } from './stage.ts';

const TARGETS = { share: 0.99, worstSeconds: 0.95, p99Ratio: 0.1, admitted: 0.7 };

export interface Result {
  title: string;
  /** The program's own reservations, and the share of the disk that they hold: alone, and with the fillers. */
  reservations: any[];
  ownShare: number;
  fullShare: number;
  /** Whether its p99 has a target. */
  comparesP99?: boolean;
  /** Where it was reserved at the most that is admitted: that rate, and the rates that it reached unpaced. */
  capacity?: { admitted: number; unpaced: number[] };
  reserved: Run[];
  plain: Run[];
}

/** Its own reservations did not fit on the empty disk. */
export interface Refused {
  title: string;
  refusal: string;
}

// Rounded down, so that a share which misses its target does not print as the target.
const percent = (share: number) => formatPercent(Math.floor(share * 1000 + 1e-9) / 1000);
const duration = (micros: number) => formatDuration(Number(micros.toPrecision(2)));
const whole = (value: number) => Math.round(value).toLocaleString('en');
const marked = (text: string, misses: boolean) => (misses ? `**${text}**` : text);

function range(values: number[], show: (value: number) => string): string {
  return [...new Set([Math.min(...values), Math.max(...values)].map(show))].join(' to ');
}

const shareOf = ({ deliveries }: Run) => Math.min(...deliveries.map(({ share }) => share));
const p99Of = ({ deliveries }: Run) => Math.max(...deliveries.map(({ p99Microseconds }) => p99Microseconds));

/** Over all rounds, for the part of the program that fared worst. */
function worstSecondsOf(runs: Run[]): number {
  const secondsOf = (part: number) => runs.flatMap(({ deliveries }) => deliveries[part]!.seconds);
  return Math.min(...runs[0]!.deliveries.map((_, part) => quantile(secondsOf(part), 0.01)));
}

function verdictCell(runs: Run[]): string {
  const verdicts = runs.flatMap(({ verdict }) => verdict ?? []);
  if (verdicts.length === 0) return '';
  const total = (outcome: 'met' | 'missed') => verdicts.reduce((sum, each) => sum + each[outcome], 0);
  const unmet = verdicts.filter(({ causes }) => causes.length > 0);
  const causes = [...new Set(unmet.flatMap((each) => each.causes))].join(', ');
  const met = unmet.length === 0 ? 'True' : `False in ${unmet.length} of ${verdicts.length} (${causes})`;
  return `${total('missed')} of ${total('met') + total('missed')}; ${met}`;
}

function cells(runs: Run[], isJudged: boolean, missesP99 = false): string[] {
  const [shares, worst] = [runs.map(shareOf), worstSecondsOf(runs)];
  return [
    marked(range(shares, percent), isJudged && Math.min(...shares) < TARGETS.share),
    marked(percent(worst), isJudged && worst < TARGETS.worstSeconds),
    marked(range(runs.map(p99Of), duration), missesP99),
    range(
      runs.map((run) => run.floodBytesPerSecond / MiB),
      whole,
    ),
    verdictCell(runs),
  ];
}

export function describeRun(run: Run): string {
  const [share, worst, p99, floods, verdict] = cells([run], false);
  const steadio = verdict ? `, missed periods and Met: ${verdict}` : '';
  return `${share}, worst second ${worst}, p99 ${p99}, floods ${floods} MiB/s, stolen ${percent(run.stolen)}${steadio}`;
}

export function describeReservations(reservations: any[]): string {
  const terms = reservations.map(({ spec }) => {
    const ways = ['read', 'write'].filter((way) => spec[way]);
    const fields = (way: string) => Object.entries(spec[way]).map((field) => field.join(': '));
    return `\`${spec.className}\`, ${ways.map((way) => `\`${way}: {${fields(way).join(', ')}}\``).join(', ')}`;
  });
  return [...new Set(terms)].join('; ');
}

const p99RatioOf = ({ reserved, plain }: Result) => median(reserved.map(p99Of)) / median(plain.map(p99Of));

function remarks(result: Result): string[] {
  const { title, comparesP99, capacity } = result;
  const lines: string[] = [];
  if (comparesP99) {
    const ratio = marked(p99RatioOf(result).toPrecision(2), p99RatioOf(result) > TARGETS.p99Ratio);
    lines.push(`- ${title}: its median p99 is ${ratio} of that on the plain directory.`);
  }
  if (capacity) {
    const shares = capacity.unpaced.map((rate) => capacity.admitted / rate);
    lines.push(
      `- ${title}: each is admitted at ${whole(capacity.admitted)} reads a second. Unpaced and with no floods, each gets ` +
        `${range(capacity.unpaced, whole)} through Steadio, so ` +
        `${marked(range(shares, percent), median(shares) < TARGETS.admitted)} of that is admitted.`,
    );
  }
  return lines;
}

function sections(results: Result[], seconds: number): string[] {
  const runs = results.flatMap(({ reserved, plain }) => [...reserved, ...plain]);
  const stolen = range(
    runs.map((run) => run.stolen),
    percent,
  );
  return [
    `Rounds: ${results[0]!.reserved.length}, of ${seconds} s a run. The host stole ${stolen} of the processor time.`,
    markdownTable([
      ['Program', 'On', 'Share of its rate', 'Worst 1% of seconds', 'p99', 'Floods, MiB/s', 'Periods missed; Met'],
      ...results.flatMap((result) => [
        [
          result.title,
          'Steadio',
          ...cells(result.reserved, true, !!result.comparesP99 && p99RatioOf(result) > TARGETS.p99Ratio),
        ],
        ['', 'Plain', ...cells(result.plain, false)],
      ]),
    ]),
    results.flatMap(remarks).join('\n'),
    markdownTable([
      ['Program', 'Reserved', 'Its share of the disk', 'With the fillers'],
      ...results.map((each) => [
        each.title,
        describeReservations(each.reservations),
        percent(each.ownShare),
        percent(each.fullShare),
      ]),
    ]),
  ];
}

export function report(outcomes: (Result | Refused)[], seconds: number): string {
  const results = outcomes.filter((each) => 'reserved' in each);
  const parts = [
    ...(results.length > 0 ? sections(results, seconds) : []),
    ...outcomes.filter((each) => 'refusal' in each).map(({ title, refusal }) => `**${title}: refused.** ${refusal}.`),
  ];
  return parts.join('\n\n');
}
