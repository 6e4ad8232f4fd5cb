/** What admission lets onto each drive model, beside what the drive carries. The same on every machine. */
import { formatPercent } from '../../crds/units.ts';
import { statisticalFill, sweepGain, traceGain } from '../simulator/capacity.ts';
import { markdownTable } from './publish.ts';

async function fill(): Promise<string> {
  const rows = [
    ['Drive', 'Period', 'Guaranteed', '99.9%', 'Of the average', 'Carried', 'Least quality', 'With drawn times'],
  ];
  for (const [model, period, seconds] of [
    ['ultrastar-36z15', '1s', 10_000],
    ['cheetah-36es', '1s', 10_000],
    ['hdd-7200', '1s', 10_000],
    ['hdd-7200', '2s', 20_000],
    ['ssd', '1s', 500],
    ['cloud', '1s', 500],
  ] as const) {
    const { worstCase, admitted, average, carried, mechanical, drawn } = await statisticalFill(model, {
      period,
      seconds,
      carries: true,
    });
    const qualities = [mechanical, drawn].map(({ leastQuality }) => `${(leastQuality * 100).toFixed(2)}%`);
    rows.push([
      model,
      period,
      `${worstCase}`,
      `${admitted}`,
      formatPercent(admitted / average),
      `${carried}`,
      ...qualities,
    ]);
  }
  return `Random reads of 64Ki in a period, in eight streams.\n\n${markdownTable(rows)}`;
}

async function sweeps(): Promise<string> {
  const rows = [['Drive', 'Request', 'Each at its worst', 'In one sweep', 'Carried', 'On time', 'Late']];
  for (const [model, size] of [
    ['hp97560', '36Ki'],
    ['ultrastar-36z15', '64Ki'],
    ['hdd-7200', '256Ki'],
  ] as const) {
    const { eachAtWorst, swept, carried, onTime, late } = await sweepGain(model, size, { carries: true });
    rows.push([model, size, ...[eachAtWorst, swept, carried, onTime, late].map(String)]);
  }
  return `Guaranteed random reads a second, in six streams.\n\n${markdownTable(rows)}`;
}

async function traces(): Promise<string> {
  const rows = [
    ['Drive', 'Class', 'Start', 'Peak to mean', 'By peak', 'By trace', 'Gain', 'Carried', 'On time', 'Late'],
  ];
  const statistical = { type: 'Statistical', quality: '99.9%' };
  for (const [model, terms, scale] of [
    ['cloud', { type: 'Guaranteed', requestSize: '64Ki' }, 1],
    ['ssd', { type: 'Guaranteed', requestSize: '64Ki' }, 8],
    ['ultrastar-36z15', { ...statistical, requestSize: '64Ki' }, 1],
    ['hdd-7200', { ...statistical, requestSize: '256Ki' }, 1],
  ] as const) {
    for (const startPolicy of ['LeastPeak', 'Earliest']) {
      const { peakToMean, atPeakRate, streams, carried, onTime, late } = await traceGain(model, terms, {
        scale,
        startPolicy,
        carries: true,
      });
      const figures = [
        peakToMean.toFixed(1),
        atPeakRate,
        streams,
        (streams / atPeakRate).toFixed(1),
        carried,
        onTime,
        late,
      ];
      rows.push([model, terms.type, startPolicy, ...figures.map(String)]);
    }
  }
  return `Films with made-up traces.\n\n${markdownTable(rows)}`;
}

export async function capacity(): Promise<string> {
  return [await fill(), await sweeps(), await traces()].join('\n\n');
}
