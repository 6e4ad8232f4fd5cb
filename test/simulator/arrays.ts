/** Experiments on several drives, in virtual time. The tests hold them to their targets, and the benchmark prints them. */
import { driveOf, evenZones, spinning, withSeeks } from '../../cli/simulator/drive-models.ts';
import type { ModelName } from '../../cli/simulator/drive-models.ts';
import { PLAIN, membersOf } from '../../crds/layout.ts';
import type { Layout } from '../../crds/layout.ts';
import { GiB, KiB, MiB, bytes } from '../../crds/units.ts';
import { ArrayLab } from '../support/array-lab.ts';
import type { Job } from '../support/lab.ts';

interface Habit {
  access: 'Random' | 'Sequential';
  direction: 'read' | 'write';
}

const MB = 1e6;
const sum = (values: number[]) => values.reduce((total, each) => total + each, 0);
const lateOf = (results: { late: number }[]) => sum(results.map(({ late }) => late));

const atlasII = withSeeks(evenZones(4.55e9, 10, 16, 156, 100), 1000, 8000, 17_000);

/** The outer quarter of a Quantum Atlas-II, fitted to Bosch's 25.3 MB/s from three and 120 ms for 1 MB. */
const FAST_ZONES = spinning({
  ...atlasII,
  zones: atlasII.zones.slice(0, 4),
  rotationMicroseconds: 60e6 / 7200,
  trackSwitchMicroseconds: 800,
  commandMicroseconds: 300,
  busBytesPerSecond: 20 * MB,
  // His caches were off, but he sent whole blocks. Chunks need this much to follow each other.
  readAheadBytes: 128 * KiB,
  readSegments: 1,
  writeCacheBytes: 0,
});

const ATLAS_10K = spinning({
  ...withSeeks(evenZones(9.1e9, 6, 12, 334, 224), 1200, 5600, 10_800),
  rotationMicroseconds: 6000,
  trackSwitchMicroseconds: 800,
  commandMicroseconds: 200,
  busBytesPerSecond: 160 * MB,
  readAheadBytes: 187 * KiB,
  readSegments: 10,
  writeCacheBytes: 187 * KiB,
});

function floodsOn(lab: ArrayLab): Job[] {
  return Array.from({ length: lab.count }, (_, firstDisk) => {
    lab.volume(`flood-${firstDisk}`, {}, { firstDisk, sizeBytes: 256 * MiB });
    return { volume: `flood-${firstDisk}`, operation: 'Write', requestBytes: MiB, depth: 16 };
  });
}

/** The lab with the highest rate that `fill` gets admitted. */
async function fullest(make: () => Promise<ArrayLab>, fill: (lab: ArrayLab, rate: number) => Promise<boolean>) {
  let [fits, tooMany] = [0, 1 << 20];
  while (tooMany - fits > 1) {
    const rate = Math.floor((fits + tooMany) / 2);
    if (await fill(await make(), rate)) fits = rate;
    else tooMany = rate;
  }
  const lab = await make();
  await fill(lab, fits);
  return { lab, rate: fits };
}

/** The highest sequential floor of one volume, and what it then gets beside a flood on each disk. */
export async function sequentialFloor(model: ModelName, stripes: number, direction: 'read' | 'write') {
  const terms = { type: 'Guaranteed', period: '2s', requestSize: '1Mi', access: 'Sequential' };
  const { lab, rate } = await fullest(
    async () => (await ArrayLab.of(driveOf(model), stripes)).volume('v', { stripes }, { sizeBytes: 8 * GiB }),
    async (each, iops) => (await each.reserve('v', terms, { [direction]: { iops } })).admitted,
  );
  const { results } = await lab.run([...lab.streams(), ...floodsOn(lab)]);
  return { admitted: rate * MiB, got: results[0]!.rate, late: results[0]!.late };
}

export async function randomReadsOfOneStripe(model: ModelName) {
  const terms = { type: 'Guaranteed', period: '1s', requestSize: '64Ki' };
  const { lab } = await fullest(
    async () => (await ArrayLab.of(driveOf(model), 3)).volume('v', { stripes: 3, stripeBytes: 64 * MiB }),
    async (each, iops) => (await each.reserve('v', terms, { read: { iops } })).admitted,
  );
  return (await lab.run([...lab.streams({ spanBytes: 64 * MiB }), ...floodsOn(lab)])).results[0]!;
}

export const BOSCHS_VIDEOS = [
  { rate: 817 * KiB, requestSize: '1Mi' },
  { rate: 245 * KiB, requestSize: '256Ki' },
];

/** Bosch and Mullender's figure 2: videos with their audio are added until one is refused. */
export async function boschsStreams(video: (typeof BOSCHS_VIDEOS)[number], classTerms: object) {
  const lab = await ArrayLab.of(FAST_ZONES, 3, '1%');
  const audio = { rate: 172 * KiB, requestSize: '256Ki' };
  let admitted = 0;
  for (let index = 0; ; index++) {
    const { rate, requestSize } = index % 2 ? audio : video;
    lab.volume(`s${index}`, { stripes: 3, stripeBytes: bytes(requestSize) }, { sizeBytes: 30 * MiB });
    const terms = { ...classTerms, period: '30s', requestSize, access: 'Sequential' };
    if (!(await lab.reserve(`s${index}`, terms, { read: { bandwidth: rate } })).admitted) break;
    admitted += rate;
  }
  const { results } = await lab.run(lab.streams(), { seconds: 600 });
  const alone = (await ArrayLab.of(FAST_ZONES, 3)).volume('v', { stripes: 3 }, { sizeBytes: 3 * GiB });
  const reader = { volume: 'v', requestBytes: 3 * MiB, sequential: true, depth: 4 };
  const sequential = (await alone.run([reader], { seconds: 120 })).results[0]!.rate;
  return { streams: results.length, admitted, sequential, late: lateOf(results) };
}

const RAID_10 = { stripes: 4, mirrors: 2, stripeBytes: 2 * MiB };
const HIS_CHUNKS = 20 * KiB;
const INTERACTIVE = { type: 'Interactive', latencyTarget: '2s', burst: 8 };

/**
 * Dimitrijević's figure 5.20. His load passes no admission test, and would not pass ours, which charges each read to
 * both copies. So each stream has the grant that it would get alone.
 */
export async function interactiveBesideStreams(preemption: string, { writers = 50, readers = 20, seed = 1 } = {}) {
  const lab = await ArrayLab.of(ATLAS_10K, 8, '1%');
  for (let index = 0; index < writers + readers; index++) {
    const [name, writes] = [`s${index}`, index < writers];
    lab.volume(name, { mirrors: 2 }, { firstDisk: 2 * (index % 4), sizeBytes: 350 * MiB });
    const terms = { type: 'Guaranteed', period: writes ? '2s' : '4s', requestSize: '2Mi', access: 'Sequential' };
    await lab.overbook(name, terms, writes ? { write: { bandwidth: '1Mi' } } : { read: { bandwidth: '512Ki' } });
  }
  const streams = lab.streams();
  const urgent: Job[] = [];
  for (const firstDisk of [0, 2, 4, 6]) {
    const volume = `urgent-${firstDisk}`;
    lab.volume(volume, { mirrors: 2 }, { firstDisk });
    await lab.overbook(volume, { ...INTERACTIVE, requestSize: '1Mi' }, { read: { iops: 4 } });
    urgent.push({ volume, requestBytes: MiB, depth: 16, intervalMicroseconds: 4e5, poisson: true });
  }
  const options = { seconds: 300, seed, scheduling: { preemption }, chunkBytes: HIS_CHUNKS };
  const { results, idle } = await lab.run([...urgent, ...streams], options);
  const own = results.slice(0, urgent.length);
  const response = sum(own.map((each) => each.totalLatencyMicroseconds)) / sum(own.map((each) => each.answered));
  const count = (field: 'splits' | 'migrations') => sum(results.map(({ columns }) => columns[0]![field]));
  return { response, idle, late: lateOf(results), splits: count('splits'), migrations: count('migrations') };
}

/** His figure 5.17: how many reads of 100 kB, each sent on the answer to the last, end within 100 ms. */
export async function chainedReads(preemption: string) {
  const lab = await ArrayLab.of(ATLAS_10K, 8);
  for (const name of ['urgent', 'background']) lab.volume(name, RAID_10, { sizeBytes: 16 * GiB });
  const terms = { ...INTERACTIVE, requestSize: '100Ki' };
  const { admitted, message } = await lab.reserve('urgent', terms, { read: { iops: 10 } });
  if (!admitted) throw new Error(message);
  const chain = { volume: 'urgent', requestBytes: 100 * KiB, intervalMicroseconds: 1e6, burst: 8 };
  const background = (['Read', 'Write'] as const).map((operation) => ({
    volume: 'background',
    operation,
    requestBytes: 2 * MiB,
    depth: 16,
  }));
  const options = { seconds: 200, scheduling: { preemption }, chunkBytes: HIS_CHUNKS };
  return 1e5 / (await lab.run([chain, ...background], options)).results[0]!.meanLatency;
}

/** The 99th percentile of reads that come at random, where the first disk stands still 5% of the time. */
export async function readsBesideStalls(model: ModelName, mirrors: number) {
  const lab = (await ArrayLab.of(driveOf(model), mirrors)).volume('v', { mirrors }, { sizeBytes: 100 * GiB });
  const reader = { volume: 'v', depth: 64, intervalMicroseconds: 50_000, poisson: true };
  const faults = { 0: { stallIntervalMicroseconds: 19e6, stallMicroseconds: 1e6 } };
  const { latencies } = (await lab.run([reader], { seconds: 1000, faults })).results[0]!;
  return latencies.toSorted()[Math.floor(latencies.length * 0.99)]!;
}

/** Rates of a reserved reader and writer that fill a mirror, beside floods, while something befalls its second disk. */
export async function floorsThrough(
  model: ModelName,
  event: 'failure' | 'rebuild',
  type: 'Guaranteed' | 'Statistical',
) {
  const terms = { type, period: '1s', requestSize: '256Ki', ...(type === 'Statistical' && { quality: '99.9%' }) };
  const { lab, rate } = await fullest(
    async () => {
      const each = await ArrayLab.of(driveOf(model), 2);
      for (const name of ['read', 'write']) each.volume(name, { mirrors: 2 }, { sizeBytes: 256 * MiB });
      return each;
    },
    async (each, iops) =>
      (await each.reserve('read', terms, { read: { iops } })).admitted &&
      (await each.reserve('write', terms, { write: { iops } })).admitted,
  );
  const options = event === 'rebuild' ? { behind: 1 } : { faults: { 1: { failsAtMicroseconds: 20.3e6 } } };
  const { results } = await lab.run([...lab.streams(), ...floodsOn(lab)], { seconds: 120, ...options });
  return results.slice(0, 2).map((each) => ({ ...each, share: each.rate / (rate * 256 * KiB) }));
}

/** The least share of its rate that any of so many programs gets, each with one request at a time, on full disks. */
export async function blockingPrograms(model: ModelName, shape: Partial<Layout>, { access, direction }: Habit) {
  const terms = { type: 'Statistical', quality: '99.9%', period: '1s', requestSize: '64Ki', access };
  const names = ['a', 'b', 'c'];
  const { lab, rate } = await fullest(
    async () => {
      const each = await ArrayLab.of(driveOf(model), membersOf({ ...PLAIN, ...shape }));
      for (const name of names) each.volume(name, shape);
      return each;
    },
    async (each, iops) => {
      for (const name of names)
        if (!(await each.reserve(name, terms, { [direction]: { iops, concurrency: 1 } })).admitted) return false;
      return true;
    },
  );
  const blocking = { depth: 1, burst: 1, intervalMicroseconds: 1e6 / rate, thinkMicroseconds: 20 };
  const { results } = await lab.run([...lab.streams(blocking), ...floodsOn(lab)], { seconds: 20 });
  return { rate, least: Math.min(...results.slice(0, names.length).map(({ answered }) => answered / 20 / rate)) };
}
