/** Each scenario is some streams that want a rate, and a neighbour that wants all that it can get. */
import { existsSync, mkdirSync, rmSync } from 'node:fs';
import { KiB, MiB } from '../../../crds/units.ts';
import { streamsClass } from '../../mounts/support/stream-box.ts';
import { plainClass, qosClass } from '../../support/manifests.ts';
import { startCameras } from '../streams/cameras.ts';
import { startEtcd, startPacedFio } from './programs.ts';
import type { Place, Setting, Streams } from './programs.ts';

export interface Party {
  claims: string[];
  /** Of each claim's file for direct IO. Without it the claims are directories. */
  fileBytes?: number;
  storage: string;
}

export interface Scenario {
  title: string;
  seconds: number;
  /** Whether the streams then pause. */
  pauses?: boolean;
  streams: Party & {
    qosClass: object;
    /** For a stream volume. Such a scenario runs only when it is named. */
    storageClass?: { metadata: { name: string } };
    demand: object;
    /** Called before the neighbour starts. */
    prepare(setting: Setting): Promise<Streams>;
  };
  neighbour: Party & { way: 'read' | 'write'; job(place: Place): string };
}

const CLASS = 'reserved';
const SEGMENT_SECONDS = 3;
const RECORDERS_APART_MS = 100;
/** What etcd's documentation gives fio to test a disk with. */
const COMMIT_BYTES = 2300;

const names = (stem: string, count: number) => Array.from({ length: count }, (_, index) => `${stem}-${index}`);
const recorderRate = (spins: boolean) => (spins ? 512 * KiB : 4 * MiB);
const direct = { fileBytes: 768 * MiB, storage: '1Gi' };

const flood: Scenario['neighbour'] = {
  claims: ['flood'],
  ...direct,
  way: 'write',
  job: ({ blocks }) => `${blocks} --direct=1 --ioengine=libaio --rw=write --bs=1m --iodepth=64`,
};

const backup: Scenario['neighbour'] = {
  claims: ['backup'],
  ...direct,
  way: 'read',
  job: ({ blocks }) => `${blocks} --direct=1 --ioengine=libaio --rw=read --bs=1m --iodepth=32`,
};

/** They sync now and then, so the writing is their own, which ionice and a cap on cgroup v1 need to act on it. */
const bulkWriters: Scenario['neighbour'] = {
  claims: names('bulk', 2),
  storage: '640Mi',
  way: 'write',
  job: ({ directory }) => `--filename=${directory}/bulk --size=512m --rw=write --bs=1m --fsync=128`,
};

function readers(count: number, rate: number): Scenario['streams'] {
  const job = ({ blocks }: Place) => `${blocks} --direct=1 --rw=randread --bs=64k --rate=${rate}`;
  return {
    claims: names('reader', count),
    ...direct,
    qosClass: qosClass(CLASS, { quality: '99.9%' }),
    demand: { read: { bandwidth: rate } },
    prepare: (setting) => startPacedFio(setting, setting.places.map(job), rate),
  };
}

function recorders(spins: boolean): Scenario['streams'] {
  const rate = recorderRate(spins);
  const writesPerSegment = (rate * SEGMENT_SECONDS) / (64 * KiB);
  const job = ({ directory }: Place, seconds: number) => {
    rmSync(`${directory}/recording`, { force: true });
    const pace = `--rate=${rate} --fsync=${writesPerSegment}`;
    return `--filename=${directory}/recording --size=${rate * seconds * 2} --fallocate=none --rw=write --bs=64k ${pace}`;
  };
  return {
    claims: names('recorder', 16),
    storage: spins ? '64Mi' : '160Mi',
    qosClass: qosClass(CLASS, spins ? { period: '2s', requestSize: '1Mi' } : { period: '1s', requestSize: '256Ki' }),
    // The journal and the flushes count too.
    demand: { write: { bandwidth: rate * (spins ? 3 : 1.5) } },
    prepare(setting) {
      const jobs = setting.places.map((place) => job(place, setting.seconds));
      return startPacedFio(setting, jobs, rate, RECORDERS_APART_MS);
    },
  };
}

/** The same recorders on one stream volume, or under a peer as files in one directory. */
function cameras(spins: boolean): Scenario['streams'] {
  const { claims, qosClass, prepare } = recorders(spins);
  const rate = recorderRate(spins);
  return {
    claims: ['cameras'],
    storage: '512Mi',
    storageClass: streamsClass(),
    qosClass,
    demand: { write: { bandwidth: claims.length * rate } },
    prepare(setting) {
      const { directory } = setting.places[0]!;
      if (existsSync(`${directory}/socket`))
        return startCameras(directory, claims.length, rate, setting.seconds, RECORDERS_APART_MS);
      const places = claims.map((name) => ({ directory: `${directory}/${name}`, blocks: '' }));
      for (const each of places) mkdirSync(each.directory, { recursive: true });
      return prepare({ ...setting, places });
    },
  };
}

function committer(spins: boolean, prepare: (perSecond: number) => Scenario['streams']['prepare']) {
  const perSecond = spins ? 3 : 30;
  const terms = { type: 'Interactive', latencyTarget: spins ? '600ms' : '250ms', requestSize: '16Ki', burst: 2 };
  return {
    claims: ['database'],
    storage: '512Mi',
    qosClass: plainClass(CLASS, terms),
    demand: { write: { iops: Math.ceil(perSecond * 1.3) } },
    prepare: prepare(perSecond),
  };
}

export function scenariosFor(spins: boolean): Record<string, Scenario> {
  const seconds = spins ? 8 : 5;
  // In five seconds there would be so few commits that their p99 is the second slowest.
  const commitSeconds = spins ? seconds : 12;
  // They end in the middle of a segment, or the last fsync would count against the rate. At the spinning drive's rate,
  // a single write is more than 1% of eight seconds.
  const recorderSeconds = spins ? 14 : 8;
  const commits = (perSecond: number) => (setting: Setting) => {
    const log = `${setting.places[0]!.directory}/log`;
    rmSync(log, { force: true });
    const job = `--filename=${log} --size=22m --rw=write --bs=${COMMIT_BYTES} --fdatasync=1 --rate_iops=${perSecond}`;
    return startPacedFio(setting, [job], perSecond * COMMIT_BYTES);
  };
  const puts = (perSecond: number) => async (setting: Setting) => {
    const etcd = await startEtcd(setting.launch, setting.places[0]!.directory);
    return { run: () => etcd.putFor(setting.seconds, perSecond), stop: etcd.stop };
  };
  return {
    reader: {
      title: 'A reader beside a flood',
      seconds,
      streams: readers(1, spins ? 1.5 * MiB : 50 * MiB),
      neighbour: flood,
    },
    recorders: {
      title: '16 recorders beside a backup',
      seconds: recorderSeconds,
      streams: recorders(spins),
      neighbour: backup,
    },
    cameras: {
      title: '16 recorders beside a backup',
      seconds: recorderSeconds,
      streams: cameras(spins),
      neighbour: backup,
    },
    commits: {
      title: 'Commits beside bulk writers',
      seconds: commitSeconds,
      streams: committer(spins, commits),
      neighbour: bulkWriters,
    },
    etcd: {
      title: 'etcd beside bulk writers',
      seconds: commitSeconds,
      streams: committer(spins, puts),
      neighbour: bulkWriters,
    },
    pauses: {
      title: 'Readers that pause',
      seconds,
      pauses: true,
      streams: readers(2, spins ? 1.25 * MiB : 50 * MiB),
      neighbour: flood,
    },
  };
}
