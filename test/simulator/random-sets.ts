/** Random sets that admission accepts, filled to the brim, beside the worst best effort that we can think of. */
import { MODEL_NAMES } from '../../cli/simulator/drive-models.ts';
import type { ModelName } from '../../cli/simulator/drive-models.ts';
import { profiledDrive } from '../../cli/simulator/simulated-disk.ts';
import { periodMicroseconds } from '../../crds/schedule.ts';
import { KiB, MiB, bytes, microseconds } from '../../crds/units.ts';
import { Lab } from '../support/lab.ts';
import type { Job } from '../support/lab.ts';
import { seededRandom } from '../support/random.ts';

const HOSTILE: Omit<Job, 'volume'>[] = [
  { operation: 'Write', requestBytes: MiB, depth: 64, sequential: true },
  { operation: 'Write', requestBytes: MiB, depth: 64 },
  { operation: 'Write', requestBytes: 4 * KiB, depth: 128, syncEvery: 100 },
  { operation: 'Read', requestBytes: MiB, depth: 1, sequential: true, thinkMicroseconds: 100 },
  { operation: 'Read', requestBytes: 4 * KiB, depth: 128 },
  // These pause, and so go before the streams.
  { operation: 'Read', requestBytes: 256 * KiB, thinkMicroseconds: 15_000 },
  { operation: 'Write', requestBytes: 64 * KiB, thinkMicroseconds: 20_000, syncEvery: 1 },
];

/** A drive on which every command takes its profiled worst case. */
function atItsWorst({ profile }: Lab) {
  const worst = <T extends { worstCase: string }>(entry: T) => ({ ...entry, binWidth: entry.worstCase, counts: [1] });
  return profiledDrive({ ...profile, serviceTimes: profile.serviceTimes.map(worst), flush: worst(profile.flush!) });
}

/** A short run would stay within a burst, where nothing that was admitted for the lasting rates can be late. */
function afterItsBurst({ drive }: Lab) {
  if (drive.kind !== 'parallel' || !drive.commandCredits || !drive.byteCredits) return drive;
  const { commandCredits, byteCredits } = drive;
  return { ...drive, commandCredits: { ...commandCredits, balance: 0 }, byteCredits: { ...byteCredits, balance: 0 } };
}

/** Single reads and syncs with deadlines, and a player that seeks, at up to what the disk could do alone. */
function streamVolumeJobs(lab: Lab, random: () => number, periodMs: number, slowest: number): Job[] {
  const volume = 'store';
  const oneOf = <T>(choices: T[]) => choices[Math.floor(random() * choices.length)]!;
  lab.describe(volume, { format: 'streams', sizeBytes: oneOf([64, 512]) * MiB });
  const terms = { type: 'Guaranteed', period: `${periodMs}ms`, requestSize: '64Ki' };
  const floor = { bandwidth: Math.floor((64 * KiB * 1000) / periodMs) };
  const { admitted } = lab.reserve(
    volume,
    terms,
    oneOf([{ read: floor }, { write: floor }, { read: floor, write: floor }]),
  );
  const single = (operation: Job['operation']): Job => ({
    volume,
    operation,
    requestBytes: oneOf([4 * KiB, 64 * KiB, 256 * KiB, MiB]),
    withinMicroseconds: Math.ceil(slowest * oneOf([3, 6, 12, 25, 50, 200]) * (1 + random())),
    intervalMicroseconds: slowest * oneOf([0.2, 2, 10]),
  });
  const plays = admitted && lab.grants[0]!.streams[0]!.direction === 'Read';
  const player = { volume, intervalMicroseconds: periodMs * 1000 + 1, seekIntervalMicroseconds: periodMs * 1000 };
  return [single('Read'), single('Read'), single('Write'), ...(plays ? [player] : [])];
}

/**
 * Returns how many Guaranteed and Interactive requests were on time and late, and what was run. In a `batched` set the
 * Guaranteed streams may be swept, in a `traced` one they follow traces, and one with `deadlines` has a stream
 * volume with single requests.
 */
export async function runRandomSet(
  seed: number,
  kind: 'plain' | 'batched' | 'traced' | 'deadlines' = 'plain',
  model: ModelName = MODEL_NAMES[seed % MODEL_NAMES.length]!,
) {
  const random = seededRandom(seed);
  const below = (bound: number) => Math.floor(random() * bound);
  const oneOf = <T>(choices: readonly T[]) => choices[below(choices.length)]!;
  const bestEffortShare = oneOf(['0%', '10%', '30%']);
  const measured = await Lab.of(model, { deep: random() < 0.7, bestEffortShare });
  // Such a drive has no positions, so a sweep would save nothing on it.
  const isWorst = random() < 0.3 && kind !== 'batched';
  const lab = new Lab(isWorst ? atItsWorst(measured) : afterItsBurst(measured), measured.profile, bestEffortShare);

  const slowest = microseconds(lab.profile.serviceTimes[0]!.worstCase);
  const shortest = Math.ceil((slowest * (10 + below(30))) / 1000 + 15);
  const factor = 2 + below(2);
  const jobs: Job[] = [];
  const traced: string[] = [];
  const onStreams = kind === 'deadlines' ? streamVolumeJobs(lab, random, shortest, slowest) : [];
  for (let attempt = 0, attempts = 2 + below(9); attempt < attempts; attempt++) {
    const volume = `stream-${attempt}`;
    const period = shortest * oneOf([1, 1, factor, 2 * factor]);
    const requestSize = oneOf(['4Ki', kind === 'plain' ? '64Ki' : '100Ki', '64Ki', '256Ki', '1Mi']);
    const hard =
      kind === 'batched' || (kind === 'deadlines' && seed % 3 === 0 && !isWorst)
        ? { period: `${shortest}ms`, batched: true }
        : { period: `${period}ms` };
    const terms = oneOf([
      ...Array(5).fill({ type: 'Guaranteed', requestSize, ...hard }),
      { type: 'Statistical', quality: oneOf(['90%', '99%']), period: `${period}ms`, requestSize },
      {
        type: 'Interactive',
        latencyTarget: `${oneOf([1, 2]) * shortest}ms`,
        burst: 1 + below(2),
        period: '10s',
        requestSize: '4Ki',
      },
    ]);
    const way = oneOf(['read', 'write']);
    // The last takes all that is left.
    const iops = Math.ceil((attempt === attempts - 1 ? 1 : random() * 0.4) * (1e6 / slowest));
    if (kind === 'traced' && terms.type === 'Guaranteed') {
      const step = () => below(3) * Math.ceil((random() * iops * period) / 2000) * bytes(requestSize);
      const trace = { interval: `${period}ms`, bytes: Array.from({ length: 2 + below(12) }, step) };
      const { admitted } = lab.reserve(volume, terms, { [way]: { trace }, maxStartDelay: `${below(4) * period}ms` });
      if (admitted) traced.push(volume);
      continue;
    }
    let decision = lab.reserve(volume, terms, { [way]: { iops } });
    if (!decision.admitted) {
      const offer = /At most \w+ (\S+)\/s would fit/.exec(decision.message)?.[1];
      if (offer) decision = lab.reserve(volume, terms, { [way]: { bandwidth: offer } });
    }
    if (!decision.admitted) continue;

    const grant = lab.grants.find((each) => each.volume === volume)!;
    const [requests, length] = [grant.streams[0]!.requestsPerPeriod, periodMicroseconds(grant)];
    const startMicroseconds = oneOf([0, below(period * 1000)]);
    const paced = (burst: number) => ({ burst, intervalMicroseconds: Math.ceil((burst * length) / requests) });
    const pace =
      terms.type === 'Interactive'
        ? { ...paced(terms.burst), syncEvery: 1, thinkMicroseconds: 100 }
        : oneOf([{}, {}, paced(1)]);
    jobs.push({ ...lab.atItsRate(volume, { startMicroseconds, sequential: random() < 0.3, ...pace }) });
  }
  jobs.push(...traced.map((volume) => lab.atItsRate(volume)));
  const isPromised = jobs.map(
    ({ volume }) => lab.grants.find((grant) => grant.volume === volume)!.terms.type !== 'Statistical',
  );
  const hostile = Array.from({ length: 1 + below(5) }, (_, index) => ({
    ...oneOf(HOSTILE),
    volume: `hostile-${index}`,
  }));
  // The profile's predictions do not hold for a drive that is always at its worst.
  const mechanics = {
    preemption: oneOf(['Conservative', 'Aggressive'] as const),
    ...(isWorst && { seeksJustInTime: false }),
  };
  const { results } = await lab.run([...jobs, ...hostile, ...onStreams], {
    seconds: (shortest * factor * 12) / 1000,
    seed,
    mechanics,
  });

  const promised = results.filter((_, index) => isPromised[index]);
  const sum = (key: 'onTime' | 'late') => promised.reduce((total, each) => total + each[key], 0);
  const streams = jobs.map((job, index) => {
    const { terms, streams } = lab.grants.find((grant) => grant.volume === job.volume)!;
    const { late, longestLatencyMicroseconds: longest } = results[index]!;
    return JSON.stringify({ ...terms, ...streams[0], burst: job.burst, start: job.startMicroseconds, late, longest });
  });
  const ofStreams = results.slice(jobs.length + hostile.length);
  const description = [
    `seed ${seed}: ${model}${isWorst ? ' at its worst' : ''}, ${bestEffortShare} kept`,
    ...streams,
    JSON.stringify(hostile),
    ...onStreams.map((job, index) => JSON.stringify({ ...job, late: ofStreams[index]!.late })),
  ].join('\n');
  const isSwept = lab.grants.some(({ streams }) => streams[0]!.swept);
  return {
    isSwept,
    traces: traced.length,
    onTime: sum('onTime'),
    late: sum('late'),
    description,
    onStreams,
    ofStreams,
  };
}
