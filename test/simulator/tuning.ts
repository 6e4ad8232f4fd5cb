/** For each number of native/scheduler/tuning.h, the scenario that gets worse without it. */
import assert from 'node:assert/strict';
import { driveOf } from '../../cli/simulator/drive-models.ts';
import { profileModel } from '../../cli/simulator/virtual-rig.ts';
import { KiB, MiB } from '../../crds/units.ts';
import type { SpinningDrive } from '../../node-agent/engine/simulator-types.ts';
import { Lab, flood } from '../support/lab.ts';
import type { Job } from '../support/lab.ts';

type Tuning = Record<string, number>;

interface Scenario {
  /** What it measures. */
  figure: string;
  lowerIsBetter?: boolean;
  measure(tuning: Tuning): Promise<number>;
  /** The values that turn each rule off. */
  without: Tuning;
}

const FOREVER = 1e9;
const BUSY_NODE = { mostDelayMicroseconds: 300 };
const statistical = (requestSize: string, period = '1s') => ({
  type: 'Statistical',
  quality: '99%',
  period,
  requestSize,
});
const scattered = (lab: Lab, job: Job): Job => ({ requestBytes: 4 * KiB, spanBytes: lab.drive.capacityBytes, ...job });
const paced = (perSecond: number, thinkMicroseconds: number) => ({
  intervalMicroseconds: 1e6 / perSecond,
  thinkMicroseconds,
});
const rates = (results: { rate: number }[]) => results.reduce((sum, { rate }) => sum + rate, 0) / MiB;

/** On the `ssd` model, with a queue as deep as a faster disk's. */
async function readerBesideFlood(reserved: number, reader: Partial<Job>, tuning: Tuning) {
  const { profile } = await Lab.of('ssd');
  const lab = await Lab.of('ssd', { profile: { ...profile, queueDepth: 8 } });
  assert.equal(lab.reserve('reader', statistical('16Ki'), { read: { iops: reserved } }).reason, 'Admitted');
  const job = { volume: 'reader', requestBytes: 16 * KiB, ...reader };
  const [own, other] = (await lab.run([job, flood({ sequential: true })], { seconds: 5, tuning })).results;
  return { reads: own!.answered / 5, flood: other!.rate / MiB };
}

async function urgentBesideLarge(largeBytes: number, tuning: Tuning) {
  const lab = await Lab.of('st318437lw');
  lab.reserve(
    'urgent',
    { type: 'Interactive', latencyTarget: '400ms', burst: 3, requestSize: '4Ki' },
    { read: { iops: 3 } },
  );
  const jobs = [
    scattered(lab, { volume: 'urgent', depth: 8, intervalMicroseconds: 1e6, poisson: true }),
    scattered(lab, { volume: 'large', requestBytes: largeBytes }),
  ];
  return lab.run(jobs, { seconds: 100, tuning, ...BUSY_NODE });
}

export const SCENARIOS: Record<string, Scenario> = {
  'A hurried reader': {
    figure: 'Reads a second, of 2,500',
    without: { roundTripMicroseconds: 0 },
    measure: async (tuning) => (await readerBesideFlood(2500, paced(2500, 250), tuning)).reads,
  },
  'A reader with hiccups': {
    figure: 'Reads a second, of 2,000',
    without: { longestHiccupMicroseconds: 0 },
    measure: async (tuning) =>
      (await readerBesideFlood(2000, { ...paced(2000, 100), hiccupEvery: 200, hiccupMicroseconds: 20_000 }, tuning))
        .reads,
  },
  'A reader that computes': {
    figure: 'Reads a second, of 1,000',
    without: { queueHeldForPauses: 0 },
    measure: async (tuning) => (await readerBesideFlood(1000, paced(1000, 650), tuning)).reads,
  },
  'A half-used reservation': {
    figure: "The flood's MiB/s",
    without: { queueHeldForPauses: 1000 },
    measure: async (tuning) => (await readerBesideFlood(1000, paced(500, 100), tuning)).flood,
  },
  'A paced reader on a spinning disk': {
    figure: "The flood's MiB/s",
    without: { thinkTimeMemory: 1, toleratedQueues: 0 },
    async measure(tuning) {
      const lab = await Lab.of('hdd-7200', { deep: false });
      lab.reserve('reader', statistical('64Ki'), { read: { iops: 24 } });
      const reader = { volume: 'reader', spanBytes: 1024 * MiB, ...paced(24, 200) };
      return (await lab.run([flood({ sequential: true }), reader], { tuning })).results[0]!.rate / MiB;
    },
  },
  'Lookups beside heavy streams': {
    figure: 'Their mean latency in ms',
    lowerIsBetter: true,
    without: { chunksOfPrecedence: 0 },
    async measure(tuning) {
      const lab = await Lab.of('hdd-7200', { bestEffortShare: '0%' });
      lab.reserve('stream', statistical('1Mi'), { read: { iops: 30, concurrency: 32 } });
      const lookups = scattered(lab, { volume: 'lookups', intervalMicroseconds: 2e5, poisson: true });
      return (await lab.run([lookups, lab.atItsRate('stream')], { tuning })).results[0]!.meanLatency / 1000;
    },
  },
  'A limit beside a flood': {
    figure: 'MiB/s, of a limit of 10',
    without: { limitCatchUpMicroseconds: 0 },
    async measure(tuning) {
      const lab = await Lab.of('hdd-7200');
      lab.reserve('capped', { type: 'BestEffort' }, { read: { limit: '10Mi' } });
      const jobs = ['capped', 'flood'].map((volume) => flood({ volume, operation: 'Read', sequential: true }));
      return (await lab.run(jobs, { tuning })).results[0]!.rate / MiB;
    },
  },
  'Sparse reads beside a flood': {
    figure: 'Their mean latency in ms',
    lowerIsBetter: true,
    without: { awakeForMicroseconds: 0 },
    async measure(tuning) {
      const lab = await Lab.of('ssd');
      const { results } = await lab.run([{ volume: 'reads', intervalMicroseconds: 1e5 }, flood()], {
        seconds: 5,
        tuning,
      });
      return results[0]!.meanLatency / 1000;
    },
  },
  'Two busy volumes': {
    figure: 'MiB/s of 4 KiB reads',
    without: { deepestQueues: 0 },
    async measure(tuning) {
      const lab = await Lab.of('ssd');
      const jobs = ['a', 'b'].map((volume) => ({ volume, requestBytes: 4 * KiB, depth: 32 }));
      return rates((await lab.run(jobs, { seconds: 3, tuning })).results);
    },
  },
  'Bulk writes beside commits': {
    figure: 'Their MiB/s',
    without: { batchTimeMicroseconds: 0 },
    async measure(tuning) {
      const drive = { ...driveOf('ssd'), flushMicroseconds: 10 };
      const lab = await Lab.of('ssd', { profile: await profileModel(drive, { deep: false }) });
      lab.reserve('log', statistical('16Ki'), { write: { iops: 10, syncs: 10 } });
      const log = { volume: 'log', operation: 'Write', syncEvery: 1, intervalMicroseconds: 1e5 } as const;
      return (await lab.run([flood(), log], { seconds: 5, tuning })).results[0]!.rate / MiB;
    },
  },
  'Two sequential volumes': {
    figure: 'Their MiB/s together',
    without: { timeSliceMicroseconds: 1, idleShareOfSeek: 0 },
    async measure(tuning) {
      const job = { requestBytes: MiB, sequential: true, thinkMicroseconds: 1000 };
      const jobs = ['a', 'b'].map((volume) => ({ ...job, volume }));
      return rates((await (await Lab.of('hdd-7200')).run(jobs, { tuning })).results);
    },
  },
  'A request far from a busy spot': {
    figure: 'Its longest latency in ms',
    lowerIsBetter: true,
    without: { ageing: 0 },
    async measure(tuning) {
      const lab = await Lab.of('hdd-7200');
      const spot = { volume: 'a', requestBytes: 4 * KiB, depth: 64, spanBytes: 1024 * MiB };
      const { results } = await lab.run([spot, scattered(lab, { volume: 'a' })], { tuning });
      return results[1]!.longestLatencyMicroseconds / 1000;
    },
  },
  'A log behind a sequential flood': {
    figure: 'Its longest latency in ms',
    lowerIsBetter: true,
    without: { ageingBehindFlood: 0.02 },
    async measure(tuning) {
      const lab = await Lab.of('hdd-7200', { deep: false });
      lab.reserve('log', statistical('1Mi', '2s'), { write: { iops: 1 } });
      const log = {
        volume: 'log',
        operation: 'Write',
        requestBytes: MiB,
        syncEvery: 1,
        intervalMicroseconds: 2.3e6,
      } as const;
      const { results } = await lab.run([log, flood({ operation: 'Read', sequential: true })], { tuning });
      return results[0]!.longestLatencyMicroseconds / 1000;
    },
  },
  'Small reads behind large ones': {
    figure: 'Their mean latency in ms',
    lowerIsBetter: true,
    without: { bestEffortPatienceMicroseconds: 0 },
    measure: async (tuning) => (await urgentBesideLarge(MiB, tuning)).results[0]!.meanLatency / 1000,
  },
  'Random reads at a deep queue': {
    figure: 'Their MiB/s',
    without: { searchDepth: 1, seekMarginMicroseconds: 0 },
    async measure(tuning) {
      const lab = await Lab.of('hdd-7200');
      return rates((await lab.run([scattered(lab, { volume: 'a', depth: 64 })], { tuning, ...BUSY_NODE })).results);
    },
  },
  'A sequential writer': {
    figure: 'Its MiB/s',
    without: { writeLeadMicroseconds: 0 },
    async measure(tuning) {
      const lab = await Lab.of('hdd-7200');
      lab.reserve('idle', { type: 'Interactive', latencyTarget: '400ms' }, { read: { iops: 1 } });
      return rates((await lab.run([flood({ sequential: true })], { tuning, ...BUSY_NODE })).results);
    },
  },
  'Timed seeks': {
    figure: 'MiB/s of the reads that are timed',
    without: { timedSeekLeadMicroseconds: 0 },
    measure: async (tuning) => (await urgentBesideLarge(64 * KiB, tuning)).results[1]!.rate / MiB,
  },
  'Timed seeks after a rest': {
    figure: 'Their mean latency in ms',
    lowerIsBetter: true,
    without: { angleLifetimeMicroseconds: FOREVER },
    async measure(tuning) {
      const lab = await Lab.of('st318437lw');
      lab.reserve('idle', { type: 'Interactive', latencyTarget: '400ms' }, { read: { iops: 1 } });
      // Its spindle is a ten-thousandth slower than when it was measured.
      const { rotationMicroseconds } = lab.drive as SpinningDrive;
      Object.assign(lab.drive, { rotationMicroseconds: rotationMicroseconds * 1.0001 });
      const reads = scattered(lab, { volume: 'reads', intervalMicroseconds: 3e7, poisson: true });
      return (await lab.run([reads], { seconds: 10_000, tuning })).results[0]!.meanLatency / 1000;
    },
  },
};
