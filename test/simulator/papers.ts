/** The papers' experiments, in virtual time. The tests hold them to their targets, and the benchmark prints them. */
import type { ModelName } from '../../cli/simulator/drive-models.ts';
import { profiledDrive } from '../../cli/simulator/simulated-disk.ts';
import type { Profile } from '../../crds/profile.ts';
import type { Drive } from '../../node-agent/engine/simulator-types.ts';
import { qualityOf } from '../../operator/admission/tasks.ts';
import { reservedShare } from '../../crds/schedule.ts';
import { KiB, MiB, bytes } from '../../crds/units.ts';
import { histogramOf } from '../../node-agent/profiler/histogram.ts';
import { Lab } from '../support/lab.ts';
import type { Job } from '../support/lab.ts';

const CALIBRATION_RUNS = 3;

const sum = (values: number[]) => values.reduce((total, each) => total + each, 0);
const everywhere = ({ drive }: Lab) => ({ spanBytes: drive.capacityBytes });
const backlog = (lab: Lab): Job => ({ volume: 'backlog', depth: 16, ...everywhere(lab) });
const streamsOf = (lab: Lab) => lab.grants.map(({ volume }) => lab.atItsRate(volume, everywhere(lab)));

/**
 * Reuther's A.1: streams of two periods and four qualities are added while they fit in 95% of the disk. With `drawn`
 * the drive takes exactly the times that admission went by, so that ordering gives nothing to spare.
 */
export async function statisticalQuality(model: ModelName, { drawn = false, seconds = 2000 } = {}) {
  const measured = await Lab.of(model, { bestEffortShare: '5%' });
  const lab = drawn ? new Lab(profiledDrive(measured.profile), measured.profile, '5%') : measured;
  const short = { period: '1s', requestSize: '64Ki' };
  const long = { period: '4s', requestSize: '16Ki' };
  lab.reserve('hard', { type: 'Guaranteed', ...short }, { read: { iops: 4 } });
  for (const iops of [8, 4, 2, 1]) {
    for (const terms of [short, long]) {
      for (const quality of ['98%', '95%', '90%', '80%']) {
        lab.reserve(`stream-${lab.grants.length}`, { type: 'Statistical', quality, ...terms }, { read: { iops } });
      }
    }
  }
  for (const iops of [4, 2, 1]) {
    const more = () =>
      lab.reserve(`stream-${lab.grants.length}`, { type: 'Statistical', quality: '80%', ...long }, { read: { iops } });
    while (more().admitted);
  }
  const mechanics = drawn ? { seeksJustInTime: false } : {};
  const { results } = await lab.run([...streamsOf(lab), backlog(lab)], { seconds, mechanics });
  const margins = lab.grants.map((grant, index) => results[index]!.quality - qualityOf(grant));
  const statistical = margins.filter((_, index) => qualityOf(lab.grants[index]!) < 1);
  const used = sum(results.slice(0, -1).map(({ counters }) => counters.diskMicroseconds)) / (seconds * 1e6);
  return {
    streams: margins.length,
    reserved: reservedShare(lab.grants),
    used,
    margins,
    worstPoints: Math.min(...statistical) * 100,
    late: results[0]!.late,
  };
}

/** As many 64Ki reads a second for each of so many equal streams as admission allows. */
function filledEvenly(drive: Drive, profile: Profile, streams: number): Lab {
  const terms = { type: 'Statistical', quality: '98%', period: '1s', requestSize: '64Ki' };
  const withEach = (iops: number) => {
    const lab = new Lab(drive, profile, '0%');
    const names = Array.from({ length: streams }, (_, index) => `stream-${index}`);
    return names.every((name) => lab.reserve(name, terms, { read: { iops } }).admitted) ? lab : undefined;
  };
  let iops = 1;
  while (withEach(iops + 1)) iops++;
  return withEach(iops)!;
}

/** As in the paper, admission goes by the times that the same workload took in a run before, once it was ordered. */
async function calibrated(model: ModelName, streams: number): Promise<Lab> {
  const { drive, profile } = await Lab.of(model);
  let lab = filledEvenly(drive, profile, streams);
  for (let run = 0; run < CALIBRATION_RUNS; run++) {
    const { results } = await lab.run([...streamsOf(lab), backlog(lab)]);
    const times = histogramOf(Float32Array.from(results.flatMap(({ diskTimes }) => [...diskTimes])));
    const serviceTimes = profile.serviceTimes.map((entry) =>
      entry.direction === 'Read' && entry.requestSize === '64Ki'
        ? { ...entry, ...times, worstCase: entry.worstCase }
        : entry,
    );
    lab = filledEvenly(drive, { ...profile, serviceTimes }, streams);
  }
  return lab;
}

/** Reuther's table 6.9: equal streams at 98% take all that admission allows, beside 16 best-effort reads. */
export async function gainOverPriority(model: ModelName, streams: number, seconds = 100) {
  const lab = await calibrated(model, streams);
  const iops = lab.grants[0].streams[0].requestsPerPeriod;
  const rateUnder = async (scheduler: 'steadio' | 'priority') => {
    const { results } = await lab.run([...streamsOf(lab), backlog(lab)], { seconds, scheduler });
    return {
      rate: sum(results.map(({ rate }) => rate)),
      quality: Math.min(...results.slice(0, -1).map(({ quality }) => quality)),
    };
  };
  const [das, priority] = [await rateUnder('steadio'), await rateUnder('priority')];
  return { iops, das, priority, gain: das.rate / priority.rate - 1 };
}

/** Dimitrijević's table 4.4: random 2,000 kB reads, and one urgent read a second. */
export async function waitBehindLargeRequests(model: ModelName, seconds = 1000) {
  const lab = await Lab.of(model);
  lab.reserve(
    'urgent',
    { type: 'Interactive', latencyTarget: '400ms', burst: 3, requestSize: '4Ki' },
    { read: { iops: 3 } },
  );
  const jobs = [
    { volume: 'urgent', requestBytes: 4 * KiB, depth: 8, intervalMicroseconds: 1e6, poisson: true, ...everywhere(lab) },
    { volume: 'large', requestBytes: 2000 * KiB, ...everywhere(lab) },
  ];
  const under = async (scheduler: 'steadio' | 'fifo') => {
    const { results, expectedWaitMicroseconds } = await lab.run(jobs, { seconds, scheduler });
    const [urgent, large] = results as [any, any];
    return {
      expectedWait: expectedWaitMicroseconds,
      wait: urgent.totalWaitMicroseconds / urgent.answered,
      response: urgent.meanLatency,
      rate: large.rate,
    };
  };
  const [chunked, whole] = [await under('steadio'), await under('fifo')];
  return { chunked, whole, loss: 1 - chunked.rate / whole.rate, chunk: lab.profile.chunkSize };
}

/** Bosch and Mullender's setting: streams of large blocks take `load` of what fits, and small reads come at random. */
export async function bestEffortLatency(model: ModelName, load: number, seconds = 500) {
  const terms = { type: 'Statistical', quality: '99%', period: '4s', requestSize: '1Mi' };
  const offer = /At most read (\S+)\/s/.exec(
    (await Lab.of(model)).reserve('all', terms, { read: { bandwidth: '10Gi' } }).message,
  )![1]!;
  const lab = await Lab.of(model);
  const bandwidth = Math.max(1, Math.floor((bytes(offer) * load) / MiB)) * (MiB / 4);
  for (const name of ['a', 'b', 'c', 'd']) lab.reserve(name, terms, { read: { bandwidth } });
  const reads = {
    volume: 'reads',
    requestBytes: 4 * KiB,
    depth: 64,
    intervalMicroseconds: 200_000,
    poisson: true,
    ...everywhere(lab),
  };
  const under = async (scheduler: 'steadio' | 'edf' | 'delta-l') => {
    const { results } = await lab.run([reads, ...streamsOf(lab)], { seconds, scheduler });
    return { latency: results[0]!.meanLatency, quality: Math.min(...results.slice(1).map(({ quality }) => quality)) };
  };
  return {
    streams: lab.grants.length,
    reserved: reservedShare(lab.grants),
    steadio: await under('steadio'),
    edf: await under('edf'),
    deltaL: await under('delta-l'),
  };
}
