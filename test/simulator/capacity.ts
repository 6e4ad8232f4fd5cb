/** How much each admission test lets in, whether that holds, and how much the simulated drive really carries. */
import { atPeakRate } from '../../cli/plan/how-many.ts';
import type { ModelName } from '../../cli/simulator/drive-models.ts';
import { profiledDrive } from '../../cli/simulator/simulated-disk.ts';
import { meanMicroseconds } from '../../crds/profile.ts';
import { spanOf } from '../../crds/schedule.ts';
import { bytes, microseconds } from '../../crds/units.ts';
import { Lab, flood } from '../support/lab.ts';
import { seededRandom } from '../support/random.ts';

const sum = (values: number[]) => values.reduce((total, each) => total + each, 0);
const emptied = ({ drive, profile }: Lab) => new Lab(drive, profile, '0%');
const requestsOf = ({ grants }: Lab) => sum(grants.map(({ streams }) => streams[0]!.requestsPerPeriod));

function mostThat(fits: (count: number) => boolean | Promise<boolean>, known = 0): Promise<number> {
  const search = async (low: number, high: number): Promise<number> => {
    if (high - low <= 1) return low;
    const middle = high === Infinity ? 2 * low + 1 : (low + high) >> 1;
    return (await fits(middle)) ? search(middle, high) : search(low, middle);
  };
  return search(known, Infinity);
}

/** As many requests a period as admission allows, shared evenly by so many streams. */
async function filled(empty: Lab, terms: any, streams: number): Promise<Lab> {
  const withAll = (requests: number) => {
    const lab = emptied(empty);
    const fits = Array.from({ length: Math.min(streams, requests) }).every((_, index) => {
      const own = Math.floor((requests + streams - 1 - index) / streams);
      const bandwidth = Math.floor((own * bytes(terms.requestSize) * 1e6) / microseconds(terms.period));
      return lab.reserve(`stream-${index}`, terms, { read: { bandwidth } }).admitted;
    });
    return fits ? lab : undefined;
  };
  return withAll(await mostThat((requests) => Boolean(withAll(requests))))!;
}

/** The streams read all over the drive, beside a flood. */
async function served(lab: Lab, seconds: number) {
  const jobs = lab.grants.map(({ volume }) => lab.atItsRate(volume, { spanBytes: lab.drive.capacityBytes }));
  const { results } = await lab.run([...jobs, flood()], { seconds });
  const streams = results.slice(0, -1);
  return {
    onTime: sum(streams.map(({ onTime }) => onTime)),
    late: sum(streams.map(({ late }) => late)),
    leastQuality: Math.min(...streams.map(({ quality }) => quality)),
  };
}

/** The most random reads a period that the drive serves within it, alone and in the engine's best order. */
function carried(empty: Lab, { period, requestSize }: any, quality: number, seconds: number): Promise<number> {
  return mostThat(async (burst) => {
    const job = {
      volume: 'all',
      requestBytes: bytes(requestSize),
      spanBytes: empty.drive.capacityBytes,
      burst,
      depth: Math.min(65536, 4 * burst),
      intervalMicroseconds: microseconds(period),
      readDeadlineMicroseconds: microseconds(period),
    };
    return (await emptied(empty).run([job], { seconds })).results[0]!.quality >= quality;
  });
}

/** Its profile has no spread and no blocking, so it admits in each period just what the drive carries. */
async function flawless(empty: Lab, shape: any): Promise<Lab> {
  const each = `${Math.floor(microseconds(shape.period) / ((await carried(empty, shape, 1, 100)) + 1))}us`;
  const serviceTimes = [
    { direction: 'Read', requestSize: shape.requestSize, worstCase: each, binWidth: each, counts: [1] },
  ];
  return new Lab(empty.drive, { queueDepth: 1, chunkSize: shape.requestSize, serviceTimes } as any, '0%');
}

/** Reuther 6.2.2, in reads of 64Ki a second. */
export async function statisticalFill(model: ModelName, { period = '1s', seconds = 1000, carries = false } = {}) {
  const empty = await Lab.of(model, { bestEffortShare: '0%' });
  const shape = { period, requestSize: '64Ki' };
  const lab = await filled(empty, { type: 'Statistical', quality: '99.9%', ...shape }, 8);
  const entry = empty.profile.serviceTimes.find((each) => each.direction === 'Read' && each.requestSize === '64Ki')!;
  // This drive takes exactly the times that admission went by, so ordering gives it nothing to spare.
  const drawn = await filled(new Lab(profiledDrive(empty.profile), empty.profile, '0%'), lab.grants[0]!.terms, 8);
  return {
    admitted: requestsOf(lab),
    worstCase: requestsOf(await filled(empty, { type: 'Guaranteed', ...shape }, 8)),
    average: microseconds(period) / meanMicroseconds(entry),
    mechanical: await served(lab, seconds),
    drawn: await served(drawn, seconds),
    carried: carries ? await carried(empty, shape, 0.999, seconds / 10) : undefined,
  };
}

/** Cheng's setting: six Guaranteed streams, and periods of a second. */
export async function sweepGain(model: ModelName, requestSize: string, { seconds = 1000, carries = false } = {}) {
  const empty = await Lab.of(model, { bestEffortShare: '0%' });
  const terms = { type: 'Guaranteed', period: '1s', requestSize };
  const lab = await filled(empty, { ...terms, batched: true }, 6);
  return {
    swept: requestsOf(lab),
    eachAtWorst: requestsOf(await filled(empty, terms, 6)),
    ...(await served(lab, seconds)),
    carried: carries ? await carried(empty, terms, 1, seconds / 10) : undefined,
  };
}

/** The mean rates of the paper's three films. */
const FILM_RATES = [171e3, 484e3, 524e3];

/** Made up: scenes of 2 to 20 s whose rates are log-normal, in steps of 500 ms. */
export function burstyTrace(seed: number, mean: number, steps: number): number[] {
  const random = seededRandom(seed);
  const normal = () => Math.sqrt(-2 * Math.log(1 - random())) * Math.cos(2 * Math.PI * random());
  const weights: number[] = [];
  while (weights.length < steps) {
    const scene = Math.exp(0.6 * normal());
    weights.push(...Array.from({ length: 4 + Math.floor(random() * 37) }, () => scene * Math.exp(0.15 * normal())));
  }
  const total = sum(weights.slice(0, steps));
  return weights.slice(0, steps).map((weight) => Math.round((weight * steps * mean) / 2 / total));
}

/** Films of 10 minutes are asked for at once, each with a start delay of 300 periods, until one is refused. */
export async function traceGain(
  model: ModelName,
  terms: any,
  { scale = 1, startPolicy = 'LeastPeak', carries = false } = {},
) {
  const empty = await Lab.of(model, { bestEffortShare: '0%' });
  const shape = { period: '500ms', ...terms };
  const film = (index: number) => burstyTrace(index, scale * FILM_RATES[index % FILM_RATES.length]!, 1200);
  const fill = (lab: Lab, reshape = (spec: any): object => spec) => {
    for (let index = 0; ; index++) {
      const trace = { interval: '500ms', bytes: film(index) };
      const spec = { read: { trace }, startTime: '1970-01-01T00:01:00Z', maxStartDelay: '150s', startPolicy };
      if (!lab.reserve(`film-${index}`, shape, reshape(spec)).admitted) return lab;
    }
  };
  const lab = fill(emptied(empty));
  const ratios = lab.grants.map((_, index) => (Math.max(...film(index)) * 1200) / sum(film(index)));
  return {
    streams: lab.grants.length,
    atPeakRate: fill(emptied(empty), (spec) => atPeakRate({ spec } as any).spec).grants.length,
    peakToMean: sum(ratios) / ratios.length,
    ...(await served(lab, Math.max(...lab.grants.map((grant) => spanOf(grant).end)) / 1e6 + 1)),
    carried: carries ? fill(await flawless(empty, shape)).grants.length : undefined,
  };
}
