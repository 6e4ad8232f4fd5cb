/** Stripes and mirrors on the simulator. The figures are the same on every machine. */
import { formatBytes, formatDuration, formatPercent } from '../../crds/units.ts';
import {
  BOSCHS_VIDEOS,
  boschsStreams,
  chainedReads,
  interactiveBesideStreams,
  readsBesideStalls,
  sequentialFloor,
} from '../simulator/arrays.ts';
import { markdownTable } from './publish.ts';

const MODELS = ['hdd-7200', 'ssd', 'cloud'] as const;
const rate = (bytesPerSecond: number) => `${formatBytes(bytesPerSecond)}/s`;

async function stripes(): Promise<string> {
  const rows = [['Drive', 'Direction', 'One disk', 'Three stripes', 'Ratio', 'Late']];
  for (const model of MODELS) {
    for (const direction of ['read', 'write'] as const) {
      const [one, three] = [await sequentialFloor(model, 1, direction), await sequentialFloor(model, 3, direction)];
      const ratio = (three.admitted / one.admitted).toFixed(2);
      rows.push([model, direction, rate(one.admitted), rate(three.admitted), ratio, String(three.late)]);
    }
  }
  return `The highest Guaranteed sequential floor, beside a flood on each disk.\n\n${markdownTable(rows)}`;
}

async function bosch(): Promise<string> {
  const classes = {
    'Statistical, 99.9%': { type: 'Statistical', quality: '99.9%' },
    'Guaranteed, batched': { type: 'Guaranteed', batched: true },
    Guaranteed: { type: 'Guaranteed' },
  };
  const rows = [['Class', 'Blocks of the videos', 'Streams', 'Share of the sequential rate', 'Late']];
  for (const [name, terms] of Object.entries(classes)) {
    for (const video of BOSCHS_VIDEOS) {
      const { streams, admitted, sequential, late } = await boschsStreams(video, terms);
      rows.push([name, video.requestSize, String(streams), formatPercent(admitted / sequential), String(late)]);
    }
  }
  return `Bosch's videos and audio on three stripes.\n\n${markdownTable(rows)}`;
}

async function preemption(): Promise<string> {
  const [without, preempting] = [
    await interactiveBesideStreams('Never'),
    await interactiveBesideStreams('Conservative'),
  ];
  const both = (text: (run: typeof without) => string) => [without, preempting].map(text);
  const chains = [await chainedReads('Never'), await chainedReads('Conservative')];
  const rows = [
    ['Figure', 'Measure', 'Without preemption', 'With it'],
    ['5.20', 'Mean response of interactive reads', ...both(({ response }) => formatDuration(response))],
    ['5.20', 'Idle time', ...both(({ idle }) => formatPercent(idle))],
    ['5.20', 'Late requests of streams', ...both(({ late }) => String(late))],
    ['5.17', 'Chained reads in 100 ms', ...chains.map((reads) => reads.toFixed(1))],
  ];
  return `Dimitrijević's four mirrored pairs.\n\n${markdownTable(rows)}`;
}

async function stalls(): Promise<string> {
  const rows = [['Drive', 'That disk alone', 'Mirrored with a sound one']];
  for (const model of MODELS)
    rows.push([model, ...[await readsBesideStalls(model, 1), await readsBesideStalls(model, 2)].map(formatDuration)]);
  return `The p99 of reads, where a disk stands still for one second in twenty.\n\n${markdownTable(rows)}`;
}

export async function arrays(): Promise<string> {
  const parts: string[] = [];
  for (const part of [stripes, bosch, preemption, stalls]) parts.push(await part());
  return parts.join('\n\n');
}
