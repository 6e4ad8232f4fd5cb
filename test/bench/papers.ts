/** The papers' experiments on the simulator. The figures are the same on every machine. */
import { formatBytes, formatDuration, formatPercent } from '../../crds/units.ts';
import {
  bestEffortLatency,
  gainOverPriority,
  statisticalQuality,
  waitBehindLargeRequests,
} from '../simulator/papers.ts';
import { runRandomSet } from '../simulator/random-sets.ts';
import { markdownTable } from './publish.ts';

const REUTHERS_DRIVES = ['ultrastar-36z15', 'cheetah-36es'] as const;
const SETS = Number(process.env.STEADIO_TEST_SETS ?? 1000);
const rate = (bytesPerSecond: number) => `${formatBytes(bytesPerSecond)}/s`;

async function guarantees(): Promise<string> {
  const total = { onTime: 0, late: 0 };
  const failed: string[] = [];
  for (let seed = 0; seed < SETS; seed++) {
    const { onTime, late, description } = await runRandomSet(seed);
    total.onTime += onTime;
    total.late += late;
    if (late > 0) failed.push(description.split('\n')[0]!);
  }
  const title = `Guaranteed and Interactive requests of ${SETS} random admitted sets: ${total.onTime} on time, ${total.late} late.`;
  return [title, ...failed].join('\n');
}

async function quality(): Promise<string> {
  const rows = [['Drive', 'Times', 'Streams', 'Reserved', 'Used by streams', 'Least quality, less its request']];
  for (const model of REUTHERS_DRIVES) {
    for (const drawn of [false, true]) {
      const { streams, reserved, used, worstPoints } = await statisticalQuality(model, { drawn });
      const times = drawn ? 'drawn from its profile' : 'mechanical';
      rows.push([
        model,
        times,
        String(streams),
        formatPercent(reserved),
        formatPercent(used),
        `${worstPoints.toFixed(2)} points`,
      ]);
    }
  }
  return `Statistical quality on a full disk.\n\n${markdownTable(rows)}`;
}

async function gain(): Promise<string> {
  const rows = [['Drive', 'Streams', 'Strict priority', 'Steadio', 'Gain', "Steadio's least quality"]];
  for (const model of REUTHERS_DRIVES) {
    for (const streams of [8, 16, 32]) {
      const { priority, das, gain } = await gainOverPriority(model, streams);
      rows.push([
        model,
        String(streams),
        rate(priority.rate),
        rate(das.rate),
        formatPercent(gain),
        formatPercent(das.quality),
      ]);
    }
  }
  return `The active subset against strict priority, random layout.\n\n${markdownTable(rows)}`;
}

async function wait(): Promise<string> {
  const rows = [['Drive', 'Expected wait', 'Mean wait of the urgent reads', 'Their response', 'Throughput lost']];
  for (const model of ['st318437lw', 'hdd-7200'] as const) {
    const { whole, chunked, loss } = await waitBehindLargeRequests(model);
    const change = (key: keyof typeof whole) => `${formatDuration(whole[key])} to ${formatDuration(chunked[key])}`;
    rows.push([model, change('expectedWait'), change('wait'), change('response'), formatPercent(loss)]);
  }
  return `Behind 2,000 kB reads, from whole requests to Steadio.\n\n${markdownTable(rows)}`;
}

async function latency(): Promise<string> {
  const rows = [['Drive', 'Reserved', 'EDF', 'ΔL', 'Steadio']];
  for (const model of ['cheetah-36es', 'hdd-7200'] as const) {
    for (const load of [0.5, 0.95]) {
      const { reserved, edf, deltaL, steadio } = await bestEffortLatency(model, load);
      rows.push([
        model,
        formatPercent(reserved),
        ...[edf, deltaL, steadio].map((each) => formatDuration(each.latency)),
      ]);
    }
  }
  return `Mean latency of best-effort reads beside four streams.\n\n${markdownTable(rows)}`;
}

export async function papers(): Promise<string> {
  const parts: string[] = [];
  for (const part of [guarantees, quality, gain, wait, latency]) parts.push(await part());
  return parts.join('\n\n');
}
