/** How long admission's arithmetic takes. Each run starts with a new model, and so with nothing remembered. */
import { formatDuration } from '../../crds/units.ts';
import { admit } from '../../operator/admission/admit.ts';
import { admitAll, modelOf, want } from '../support/admission.ts';
import { spread } from './figures.ts';
import { markdownTable } from './publish.ts';

const RUNS = 15;

/** A bell with a long tail, in bins of this width. */
function timesOf(requestSize: string, mean: number, worstCase: number, binWidth: number) {
  const counts = Array.from({ length: Math.round(worstCase / binWidth) }, (_, bin) =>
    Math.ceil((1e6 * Math.exp(-(Math.log(((bin + 1) * binWidth) / mean) ** 2) / 0.18)) / (bin + 1)),
  );
  return { direction: 'Read', requestSize, worstCase: `${worstCase}us`, binWidth: `${binWidth}us`, counts };
}

/** The streams of Reuther's table A.1. The paper prints no histogram, so this one has its worst case and bin width. */
function reuthersSet() {
  const streams = (period: number, requestSize: string, hard: number, [large, small]: number[]) =>
    [
      // Behind Statistical streams of a shorter period, which count at their worst, the second cannot be Guaranteed.
      { requests: hard, terms: period === 1 ? {} : { quality: '99.99%' } },
      ...['98%', '95%', '90%', '80%'].flatMap((quality) =>
        [large!, small!].flatMap((requests) =>
          new Array(quality === '80%' ? 2 : 3).fill({ requests, terms: { quality } }),
        ),
      ),
    ].map(({ requests, terms }) => ({
      read: { iops: requests / period },
      terms: { ...terms, requestSize, period: `${period}s` },
    }));
  const all = [...streams(1, '64Ki', 24, [32, 16]), ...streams(4, '16Ki', 34, [16, 12])];
  const serviceTimes = [timesOf('16Ki', 900, 30_250, 100), timesOf('64Ki', 1450, 30_250, 100)];
  return {
    newModel: () => modelOf({ serviceTimes }, { bestEffortShare: '0%' }),
    wanted: all.map(({ read, terms }, index) => want(`s${index}`, read, terms)),
  };
}

function nvmeSet(qualities: string[]) {
  const profile = { queueDepth: 8, serviceTimes: [timesOf('4Ki', 15, 150, 0.5)], chunkSize: '4Ki' };
  // Their sizes differ, so that no sum is worked out once and used again.
  const wanted = Array.from({ length: 101 }, (_, index) =>
    want(`s${index}`, { iops: 450 + index }, { quality: qualities[index % qualities.length], requestSize: '4Ki' }),
  );
  return { newModel: () => modelOf(profile), wanted };
}

function timed<Given>(prepare: () => Given, work: (given: Given) => boolean): string {
  const times = Array.from({ length: RUNS }, () => {
    const given = prepare();
    const started = performance.now();
    if (!work(given)) throw new Error('the set was not admitted');
    return (performance.now() - started) * 1000;
  });
  return spread(times, formatDuration);
}

export async function admission(): Promise<string> {
  const reuther = reuthersSet();
  const rows = [
    ['Admission of', 'Time'],
    [
      `Reuther's ${reuther.wanted.length} streams, one by one`,
      timed(reuther.newModel, (model) => admitAll(model, reuther.wanted).refusals.length === 0),
    ],
  ];
  const { newModel, wanted } = nvmeSet(['99.9%', '99%', '95%']);
  const { grants } = admitAll(newModel(), wanted.slice(0, 100));
  const warm = () => {
    const model = newModel();
    admit(model, grants.slice(0, -1), wanted[99]!);
    return model;
  };
  const more = (quality: string) => (model: any) =>
    admit(model, grants, want('more', { iops: 777 }, { quality, requestSize: '4Ki' })).admitted;
  const requests = grants.reduce((sum, { streams }) => sum + streams[0].requestsPerPeriod, 0);
  const beside = `beside ${grants.length} of ${requests} requests`;
  rows.push(
    [`One more stream ${beside}, ranked last`, timed(warm, more('90%'))],
    ['The same, ranked first', timed(warm, more('99.99%'))],
    ['The same, with nothing remembered of the disk', timed(newModel, more('99.99%'))],
  );
  return `Made-up profiles; the median of ${RUNS} runs, and the range.\n\n${markdownTable(rows)}`;
}
