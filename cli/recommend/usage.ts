/** From a volume's counters, read about once a second, to what its program needs in each direction. */
import { KiB } from '../../crds/units.ts';

/** A second is busier than this share of those in which the program did anything. */
const BUSY_QUANTILE = 0.9;
/** A program that never pauses still needs the rest to wake up and send its next request. */
const SATURATED_SHARE = 0.7;
/** The kernel writes dirty pages back in large requests, and does not wait for one before it sends the next. */
const WRITEBACK = { leastRequestBytes: 128 * KiB, leastInFlight: 2.5 };
/** A journal commits by itself every few seconds, even for a program that only reads. */
const MOST_UNASKED_SYNCS_PER_SECOND = 0.5;
/** The kernel's interval between writebacks. A longer burst is the program's own. */
const LONGEST_WRITEBACK_SECONDS = 5;

/** What one direction's counters gained between two readings. The journal's writes are left out. */
export interface Sample {
  seconds: number;
  bytes: number;
  requests: number;
  syncs: number;
  commits: number;
  /** The time with any request in the engine, and the sum of the requests' own times. */
  waitSeconds: number;
  requestSeconds: number;
  /** That sum as the kernel sees it. On a fast disk, half of it can be outside the engine. */
  deviceSeconds: number;
}

export interface Usage {
  /** Over the whole watch. */
  total: Sample;
  requestBytes: number;
  /** While any is. */
  inFlight: number;
  /** Whether the page cache stands between the program and these requests, so that their bursts are not its own. */
  isWriteback: boolean;
  /** Each second, in the busy periods. */
  syncs: number;
  commits: number;
  /** The same, in requests of this size. A smaller one counts as a whole one, and a larger one as several. */
  requestsOf(size: number): number;
}

type Measure = (sample: Sample) => number;

function sum(samples: Sample[], measure: Measure): number {
  return samples.reduce((total, sample) => total + measure(sample), 0);
}

function totalOf(samples: Sample[]): Sample {
  const of = (field: keyof Sample): number => sum(samples, (sample) => sample[field]);
  return {
    seconds: of('seconds'),
    bytes: of('bytes'),
    requests: of('requests'),
    syncs: of('syncs'),
    commits: of('commits'),
    waitSeconds: of('waitSeconds'),
    requestSeconds: of('requestSeconds'),
    deviceSeconds: of('deviceSeconds'),
  };
}

function quantile(values: number[], share: number): number {
  return values.toSorted((a, b) => a - b)[Math.ceil(values.length * share) - 1] ?? 0;
}

function meanRate(samples: Sample[], measure: Measure): number {
  return samples.length === 0 ? 0 : sum(samples, measure) / totalOf(samples).seconds;
}

/** Of the time, with any request outstanding. */
export function waitingShare({ seconds, waitSeconds, requestSeconds, deviceSeconds }: Sample): number {
  const stretch = requestSeconds > 0 ? Math.max(1, deviceSeconds / requestSeconds) : 1;
  return Math.min(1, (waitSeconds * stretch) / seconds);
}

/** Such a time shows what the program got, and not what it wanted. */
export function isSaturated(sample: Sample): boolean {
  return waitingShare(sample) >= SATURATED_SHARE;
}

/** A program that was held up makes up for it at once, and the two together have its own rate. */
function withStallsEvened(samples: Sample[]): Sample[] {
  const spans: Sample[][] = [];
  for (const [index, sample] of samples.entries()) {
    if (index > 0 && isSaturated(samples[index - 1]!)) spans.at(-1)!.push(sample);
    else spans.push([sample]);
  }
  return spans.map(totalOf);
}

/** A program that waits for its requests needs the rate of its busy seconds. */
function busyRate(samples: Sample[], measure: Measure): number {
  const rates = withStallsEvened(samples)
    .map((sample) => measure(sample) / sample.seconds)
    .filter((rate) => rate > 0);
  return Math.max(meanRate(samples, measure), quantile(rates, BUSY_QUANTILE));
}

/** The runs of samples that are above the mean, each as its first index and the one after its last. */
function burstsOf(samples: Sample[], measure: Measure): [number, number][] {
  const mean = meanRate(samples, measure);
  const bursts: [number, number][] = [];
  for (const [index, sample] of samples.entries()) {
    if (measure(sample) / sample.seconds <= mean) continue;
    const last = bursts.at(-1);
    if (last?.[1] === index) last[1]++;
    else bursts.push([index, index + 1]);
  }
  return bursts;
}

/** The rate at which the page cache was filled. A watch cuts its cycles short, so the mean alone can be far too low. */
function fillRate(samples: Sample[], measure: Measure): number {
  const bursts = burstsOf(samples, measure);
  const [first, last] = [bursts[0], bursts.at(-1)];
  if (!first || !last) return meanRate(samples, measure);
  const seconds = (from: number, to?: number): number => totalOf(samples.slice(from, to)).seconds;
  // A burst holds what was written since the one before. Of a single one, we know only how long none came.
  const overCycles =
    first === last
      ? sum(samples.slice(...first), measure) / Math.max(seconds(0, first[1]), seconds(first[0]))
      : meanRate(samples.slice(first[1], last[1]), measure);
  const lasting = bursts.filter((burst) => seconds(...burst) > LONGEST_WRITEBACK_SECONDS);
  return Math.max(
    meanRate(samples, measure),
    overCycles,
    ...lasting.map((burst) => meanRate(samples.slice(...burst), measure)),
  );
}

/** Undefined for a direction that was not used. */
export function usageOf(samples: Sample[], way: 'read' | 'write'): Usage | undefined {
  const total = totalOf(samples);
  const meanSyncs = meanRate(samples, ({ syncs }) => syncs);
  const syncsItself = meanSyncs > MOST_UNASKED_SYNCS_PER_SECOND;
  if (total.requests === 0 && !syncsItself) return undefined;
  const requestBytes = total.requests > 0 ? total.bytes / total.requests : 0;
  const depths = samples
    .filter((each) => each.waitSeconds > 0)
    .map((each) => Math.max(each.requestSeconds / each.waitSeconds, each.deviceSeconds / each.seconds));
  const isWriteback =
    way === 'write' &&
    requestBytes >= WRITEBACK.leastRequestBytes &&
    total.requestSeconds > WRITEBACK.leastInFlight * total.waitSeconds;
  const rate = isWriteback ? fillRate : busyRate;
  return {
    total,
    requestBytes,
    // The median, so that a checkpoint does not pass for the program's habit. Writeback is nothing but bursts.
    inFlight: Math.max(1, isWriteback ? total.requestSeconds / total.waitSeconds : quantile(depths, 0.5)),
    isWriteback,
    syncs: syncsItself ? busyRate(samples, ({ syncs }) => syncs) : meanSyncs,
    commits: busyRate(samples, ({ commits }) => commits),
    requestsOf: (size) => rate(samples, ({ requests, bytes }) => Math.max(requests, bytes / size)),
  };
}
